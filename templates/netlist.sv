// {{ summary }}
`default_nettype none

module {{ name }} (
{{ ports }}
);
{%- if let Some(cycles) = valid_cycles %}

  logic [{{ cycles }}:1] valid = '0;
  always_ff @(posedge aclk) valid <= aresetn ? {{ cycles }}'({valid, in_valid}) : '0;
{%- endif %}
{%- if !responses.is_empty() || !wires.is_empty() %}
{% for response in responses %}
  {{ top }}_pkg::response_t {{ response }};
{%- endfor %}
{%- for wire in wires %}
  {{ wire }}
{%- endfor %}
{%- endif %}
{%- for memory in memories %}

{% include "memory.sv" %}
{%- endfor %}
{%- if let Some(tcam) = tcam %}

{% include "tcam_writer.sv" %}
{%- endif %}
{%- for cycle in cycles %}
{%- if !cycle.registers.is_empty() || !cycle.lines.is_empty() || !cycle.statements.is_empty() %}

  // ---- Cycle {{ loop.index0 }} ----
{%- endif %}
{%- if !cycle.registers.is_empty() %}
{% for register in cycle.registers %}
  logic {{ register.dimension }}{{ register.name }};
{%- endfor %}
  always_ff @(posedge aclk) begin
{%- for register in cycle.registers %}
    {{ register.name }} <= {{ register.source }};
{%- endfor %}
  end
{%- endif %}
{%- if !cycle.lines.is_empty() %}
{% for (delay, line) in cycle.lines %}
  wire {{ delay.dimension }}{{ delay.name }};
  {{ line }}
{%- endfor %}
{%- endif %}
{%- if !cycle.statements.is_empty() %}
{% for statement in cycle.statements %}
{%- match statement %}
{%- when Statement::Line(line) %}
  {{ line }}
{%- when Statement::Case(case) %}
  logic {{ case.dimension }}{{ case.name }};
  always_comb begin
    {% if case.overlaps %}priority {% endif %}casez ({{ case.selector }})
{%- for (source, arm) in case.arms %}
      {{ arm }}{% if let Some(source) = source %}  // {{ source }}{% endif %}
{%- endfor %}
    endcase
  end
{%- endmatch %}
{%- endfor %}
{%- endif %}
{%- endfor %}
{%- if !shared.is_empty() %}

  // ---- What outlives packets ----
{%- for instance in shared %}

  {{ instance }}
{%- endfor %}
{%- endif %}

  // ---- Outputs ----
{% for output in outputs %}
  {{ output }}
{%- endfor %}
{%- if let Some(unused) = unused %}

  {{ unused }}
{%- endif %}

endmodule

`default_nettype wire

