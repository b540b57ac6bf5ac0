# Each table that a packet meets adds its own bit to `trace`.
h: { type: header, fields: [key: 8, trace: 8, to: 32] }
tag: { type: header, fields: [id: 8] }
intrinsic_metadata: { type: metadata, fields: [egress_specification: 32, egress_port: 16, egress_instance: 16] }

h_p: { type: parse_state, extracts: [h], select_value: [h.key] }
tag_p: { type: parse_state, extracts: [tag] }
parser: { type: parser, format: dot, start_state: h_p, implementation: "digraph { h_p -> tag_p [value=9] }" }

send_a: { type: action, implementation: "modify_field(intrinsic_metadata.egress_specification, h.to);" }
other_a: { type: action, implementation: "modify_field(intrinsic_metadata.egress_specification, h.to);" }
mark_a: { type: action, parameter_list: [bits: 8], implementation: "add_to_field(h.trace, bits);" }
number_a: { type: action, implementation: "modify_field(h.key, intrinsic_metadata.egress_instance);" }
drop_a: { type: action, implementation: drop() }

first: { type: table, match_on: { h.key: ternary }, allowed_actions: [send_a, other_a] }
on_hit: { type: table, allowed_actions: [mark_a] }
on_action: { type: table, allowed_actions: [mark_a] }
on_miss: { type: table, allowed_actions: [mark_a] }
tagged: { type: table, match_on: { tag.id: exact }, allowed_actions: [mark_a] }
last: { type: table, match_on: { intrinsic_metadata.egress_port: exact } }

ingress:
  type: control_flow
  format: dot
  implementation: >-
    digraph {
      first -> on_hit [action=hit]
      first -> on_action [action=other_a]
      first -> on_miss [action=miss]
      on_hit -> exit_control_flow [action=miss]
      on_hit -> tagged [action=always]
      on_action -> exit_control_flow [action=mark_a]
      on_action -> tagged [action=default]
      on_miss -> tagged [action=default]
    }
egress: { type: control_flow, format: dot, implementation: "digraph { last -> exit_control_flow }" }
manager: { type: traffic_manager, queues_per_port: 4, dequeue_discipline: round_robin }
layout: { type: processor_layout, format: list, port_count: 4, implementation: [parser, ingress, manager, egress] }

table_initialization:
  - first: { match_values: { h.key: 0 }, match_masks: { h.key: 0xf0 }, action: send_a }
  - first: { match_values: { h.key: 2 }, priority: 7, action: other_a }
  - first: { action: other_a }
  - on_hit: { action: mark_a, action_params: { bits: 1 } }
  - on_action: { action: mark_a, action_params: { bits: 2 } }
  - on_miss: { action: mark_a, action_params: { bits: 4 } }
  - tagged: { match_values: { tag.id: 0 }, action: mark_a, action_params: { bits: 8 } }
  - last: { match_values: { intrinsic_metadata.egress_port: 3 }, action: number_a }
  - last: { match_values: { intrinsic_metadata.egress_port: 4 }, action: drop_a }
