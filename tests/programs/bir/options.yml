# Removes IPv4's options by a computed size and mends the header; then, behind a traffic manager,
# counts a stack of labels in a loop and writes the count after them.
ip_t: { type: struct, fields: [version: 4, ihl: 4, tos: 8, length: 16, middle: 48, sum: 16, addresses: 64] }
label_t: { type: struct, fields: [label: 7, last: 1] }
byte_t: { type: struct, fields: [value: 8] }
state_t: { type: struct, fields: [extra: 16, count: 8] }

ip: { type: metadata, values: ip_t, visibility: none }
state: { type: metadata, values: state_t, visibility: none, value_inits: [0, 0x40] }
checksum: { type: other_module, operations: [ipv4] }

strip: { type: control_flow, start_control_state: [[0], [mend]] }
mend:
  type: basic_block
  local_header: ip_t
  instructions:
    - [V, state.extra, "ihl > 5 ? (ihl - 5) * 4 : 0"]
    - [V, ihl, 5]
    - [V, length, length - state.extra]
    - [V, ip.version, version]
    - [V, ip.ihl, ihl]
    - [V, ip.tos, tos]
    - [V, ip.length, length]
    - [V, ip.middle, middle]
    - [V, ip.addresses, addresses]
    - [M, checksum.ipv4, [ip, ip]]
    - [V, sum, ip.sum]
  next_control_state: [[$offset$ + 160], [[state.extra != 0, drop_options], $done$]]
drop_options:
  type: basic_block
  instructions: [[M, hRemove, [state.extra * 8]]]
  next_control_state: [[$offset$], [$done$]]

manager: { type: other_processor, class: TrafficManager }

count: { type: control_flow, start_control_state: [[[ip.tos == 1, 168], 160], [next_label]] }
next_label:
  type: basic_block
  local_header: label_t
  instructions: [[V, state.count, state.count + 1]]
  next_control_state: [[$offset$ + 8], [[last, write_count], next_label]]
write_count:
  type: basic_block
  local_header: byte_t
  instructions: [[V, value, state.count], [O, Hinsert, [16]]]
  next_control_state: [[$offset$], [$done$]]

layout: { type: processor_layout, format: list, implementation: [strip, manager, count] }
