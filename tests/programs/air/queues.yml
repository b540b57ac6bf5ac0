# A packet's one byte picks its queue. Egress makes it many beats long, so that the queues fill.
padding: { type: header, fields: [zeros: 1016] }
h: { type: header, fields: [queue: 8] }
intrinsic_metadata: { type: metadata, fields: [egress_specification: 32] }
h_p: { type: parse_state, extracts: [h] }
parser: { type: parser, format: dot, start_state: h_p, implementation: "digraph {}" }

queue_a: { type: action, implementation: "modify_field(intrinsic_metadata.egress_specification, 0x10000);" }
pad_a: { type: action, implementation: add_header(padding); }
queues: { type: table, match_on: { h.queue: exact }, allowed_actions: [queue_a] }
pads: { type: table, allowed_actions: [pad_a] }
ingress: { type: control_flow, format: dot, implementation: "digraph { queues }" }
egress: { type: control_flow, format: dot, implementation: "digraph { pads }" }
manager: { type: traffic_manager, queues_per_port: 2, dequeue_discipline: strict }
layout: { type: processor_layout, format: list, implementation: [parser, ingress, manager, egress] }

table_initialization:
  - queues: { match_values: { h.queue: 1 }, action: queue_a }
  - pads: { action: pad_a }
