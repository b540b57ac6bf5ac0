# A parser, a table and a deparser as three flows, in the flat spelling and with an S instruction.
link_t: { type: struct, fields: [addresses: 96, kind: 16] }
network_t: { type: struct, fields: [before: 72, protocol: 8, after: 80] }
ports_t: { type: struct, fields: [from: 16, to: 16, length: 16, sum: 16] }
seen_t: { type: struct, fields: [kind: 16, protocol: 8, to: 16, sum: 16] }
query_t: { type: struct, fields: [to: 16] }
answer_t: { type: struct, fields: [hit: 1, change: 2, argument: 16] }

seen: { type: metadata, values: seen_t, visibility: none }
query: { type: metadata, values: query_t, visibility: none }
answer: { type: metadata, values: answer_t, visibility: none }
services: { type: table, match_type: exact, depth: 16, request: query_t, response: answer_t, operations: [] }

find: { type: control_flow, start_control_state: [0, find_link] }
find_link:
  type: basic_block
  local_header: link_t
  instructions: [[V, seen.kind, kind]]
  next_control_state: [$offset$ + 112, [kind == 0x0800, find_network], $done$]
find_network:
  type: basic_block
  local_header: network_t
  instructions: [[V, seen.protocol, protocol]]
  next_control_state: [$offset$ + 160, [protocol == 17, find_ports], $done$]
find_ports:
  type: basic_block
  local_header: ports_t
  instructions: [[V, seen.to, to], [V, seen.sum, sum], [V, query.to, to]]
  next_control_state: [$offset$ + 64, $done$]

decide: { type: control_flow, start_control_state: [look_up] }
look_up:
  type: basic_block
  local_table: services
  instructions: [[S, answer, query]]
  next_control_state:
    - $offset$
    - [answer.hit == 1 && answer.change == 1, redirect]
    - [answer.hit == 1 && answer.change == 2, mark]
    - $done$
redirect: { type: basic_block, instructions: [[V, seen.to, answer.argument]], next_control_state: [$offset$, $done$] }
mark: { type: basic_block, instructions: [[V, seen.sum, answer.argument]], next_control_state: [$offset$, $done$] }

rewrite: { type: control_flow, start_control_state: [0, pass_link] }
pass_link:
  type: basic_block
  local_header: link_t
  instructions: []
  next_control_state: [$offset$ + 112, [seen.kind == 0x0800, pass_network], $done$]
pass_network:
  type: basic_block
  local_header: network_t
  instructions: []
  next_control_state: [$offset$ + 160, [seen.protocol == 17, write_ports], $done$]
write_ports:
  type: basic_block
  local_header: ports_t
  instructions: [[V, to, seen.to], [V, sum, seen.sum]]
  next_control_state: [$offset$ + 64, $done$]

layout: { type: processor_layout, format: list, implementation: [find, decide, rewrite] }

table_initialization:
  - services:
    key: { to: 53 }
    value: { hit: 1, change: 1, argument: 5353 }
  - services: { key: { to: 67 }, value: { hit: 1, change: 2, argument: 0x0bad } }
