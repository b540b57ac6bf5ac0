# The first byte picks an action. Then come labels, up to three, and on some ports a trailer.
front: { type: header, fields: [operation: 8] }
label: { type: header, max_depth: 3, fields: [value: 7, last: 1] }
shim: { type: header, fields: [a: 8, b: 8] }
tail: { type: header, fields: [a: 8, b: 8] }
intrinsic_metadata:
  type: metadata
  fields: [ingress_port: 16, egress_specification: 32]
  initial_values: { egress_specification: 1 }

long_ports: { type: value_set }
front_p: { type: parse_state, extracts: [front] }
label_p: { type: parse_state, extracts: [label], select_value: [label.last] }
port_p: { type: parse_state, select_value: intrinsic_metadata.ingress_port }
tail_p: { type: parse_state, extracts: [tail] }
end_p: { type: parse_state }
parser:
  type: parser
  format: dot
  start_state: front_p
  implementation: |
    digraph labels {
      front_p -> label_p -> label_p;  // the defaults
      label_p -> port_p [value=1]
      port_p -> end_p [not_in_value_set=long_ports]
      port_p -> tail_p [in_value_set="long_ports"]
      port_p -> end_p [value="0x6", label="though it is in the set"]
    }

push_a: { type: action, parameter_list: [value], implementation: "add_header(label); modify_field(label.value, value)" }
pop_a: { type: action, implementation: pop(label) }
second_a: { type: action, implementation: "remove_header(label[1]);" }
strip_a: { type: action, implementation: remove_header(label); no_op(); }
swap_a: { type: action, implementation: "modify_field(tail.a, tail.b); modify_field(tail.b, tail.a, 0x0f);" }
shim_a: { type: action, implementation: "copy_header(shim, tail); subtract_from_field(shim.a, label[0].value);" }

edits: { type: table, match_on: { front.operation: exact } }
flow: { type: control_flow, format: dot, implementation: "digraph { edits }" }
layout: { type: processor_layout, format: list, implementation: [parser, flow] }

table_initialization:
  - long_ports: { match_values: { port: 5 } }
  - long_ports: { match_values: { port: 6 } }
  - edits: { match_values: { front.operation: 1 }, action: push_a, action_params: { value: 0x7f } }
  - edits: { match_values: { front.operation: 2 }, action: pop_a }
  - edits: { match_values: { front.operation: 3 }, action: second_a }
  - edits: { match_values: { front.operation: 4 }, action: strip_a }
  - edits: { match_values: { front.operation: 5 }, action: swap_a }
  - edits: { match_values: { front.operation: 6 }, action: shim_a }
