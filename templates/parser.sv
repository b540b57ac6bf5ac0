// The TCAM parser. Data stores and the cursor are the registers between its stages, and a header
// leaves it as a valid bit, an offset and a length, both in bits.
`default_nettype none

module {{ name }} (
{{ ports }}
);
{%- for stage in stages %}

  {{ stage }}
{%- endfor %}
{% for (port, value) in outputs %}
  assign {{ port }} = {{ value }};
{%- endfor %}
{%- if let Some(unused) = unused %}

  {{ unused }}
{%- endif %}

endmodule

`default_nettype wire

