# Each packet is a command for a table of each style: look the key up, insert it or remove it.
command_t: { type: struct, fields: [table: 4, operation: 4, key: 8, mask: 8, value: 8] }
key_t: { type: struct, fields: [key: 8] }
value_t: { type: struct, fields: [value: 8] }

request: { type: metadata, values: key_t, visibility: none }
mask: { type: metadata, values: key_t, visibility: none }
response: { type: metadata, values: value_t, visibility: none }

common: &table { request: key_t, response: value_t, operations: [tInsert, tRemove] }
exact: { <<: *table, type: table, match_type: exact, depth: 3 }
lpm: { <<: *table, type: table, match_type: lpm, depth: 3 }
ternary: { <<: *table, type: table, match_type: ternary, depth: 3 }
indexed: { <<: *table, type: table, match_type: indexed, depth: 3 }

serve: { type: control_flow, start_control_state: [0, read] }
read:
  type: basic_block
  local_header: command_t
  instructions: [[V, request.key, key], [V, mask.key, mask], [V, response.value, value]]
  next_control_state:
    - 0
    - [table == 0 && operation == 0, find_exact]
    - [table == 0 && operation == 1, add_exact]
    - [table == 0, delete_exact]
    - [table == 1 && operation == 0, find_lpm]
    - [table == 1 && operation == 1, add_lpm]
    - [table == 1, delete_lpm]
    - [table == 2 && operation == 0, find_ternary]
    - [table == 2 && operation == 1, add_ternary]
    - [table == 2, delete_ternary]
    - [operation == 0, find_indexed]
    - [operation == 1, add_indexed]
    - delete_indexed

find: &find { instructions: [[O, tLookup, [response, request]]], next_control_state: [0, answer] }
add: &add { instructions: [[O, tInsert, [response, request, mask]]], next_control_state: [0, swallow] }
delete: &delete { instructions: [[O, tRemove, [request, mask]]], next_control_state: [0, swallow] }
find_exact: { <<: *find, type: basic_block, local_table: exact }
add_exact: { <<: *add, type: basic_block, local_table: exact }
delete_exact: { <<: *delete, type: basic_block, local_table: exact }
find_lpm: { <<: *find, type: basic_block, local_table: lpm }
add_lpm: { <<: *add, type: basic_block, local_table: lpm }
delete_lpm: { <<: *delete, type: basic_block, local_table: lpm }
find_ternary: { <<: *find, type: basic_block, local_table: ternary }
add_ternary: { <<: *add, type: basic_block, local_table: ternary }
delete_ternary: { <<: *delete, type: basic_block, local_table: ternary }
find_indexed: { <<: *find, type: basic_block, local_table: indexed }
add_indexed: { <<: *add, type: basic_block, local_table: indexed }
delete_indexed: { <<: *delete, type: basic_block, local_table: indexed }

answer:
  type: basic_block
  local_header: command_t
  instructions: [[V, value, response.value]]
  next_control_state: [0, $done$]
# A packet that is left with no bytes is dropped.
swallow: { type: basic_block, local_header: command_t, instructions: [[O, hRemove, []]], next_control_state: [0, $done$] }

layout: { type: processor_layout, format: list, implementation: [serve] }

table_initialization:
  - exact: { key: { key: 1 }, value: { value: 0xa1 } }
  - lpm: { key: { key: 0x80 }, mask: { key: 0x80 }, value: { value: 0xb1 } }
  - ternary: { key: { key: 0x01 }, mask: { key: 0x0f }, value: { value: 0xc1 } }
  - indexed: { key: { key: 1 }, value: { value: 0xd1 } }
