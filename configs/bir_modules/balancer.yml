# Spreads IPv4 flows over ports 1 to 3 with two modules of the user's own: an M instruction hashes
# the addresses, and an other processor picks the port. Everything else goes to port 0.

ethernet_t:
  type: struct
  fields: [dst: 48, src: 48, ether_type: 16]

ipv4_t:
  type: struct
  fields: [version_to_checksum: 96, src: 32, dst: 32]

addresses_t:
  type: struct
  fields: [src: 32, dst: 32]

hashed_t:
  type: struct
  fields: [hash: 16]

meta_t:
  type: struct
  fields: [ports: 4, port: 4]

addresses: { type: metadata, values: addresses_t, visibility: none }
hashed: { type: metadata, values: hashed_t, visibility: output }
meta: { type: metadata, values: meta_t, visibility: none }

# `flow.hash` is modules/flow_hash.sv.
flow:
  type: other_module
  operations: [hash]

read_ethernet:
  type: basic_block
  local_header: ethernet_t
  instructions: []
  next_control_state: [$offset$ + 112, [ether_type == 0x0800, read_ipv4], $done$]

read_ipv4:
  type: basic_block
  local_header: ipv4_t
  instructions:
    - [V, addresses.src, src]
    - [V, addresses.dst, dst]
    - [M, flow.hash, [hashed, addresses]]
    - [V, meta.ports, 3]
  next_control_state: [$offset$ + 160, $done$]

hashing:
  type: control_flow
  start_control_state: [0, read_ethernet]

picking:
  type: other_processor
  class: port_picker

balancer:
  type: processor_layout
  format: list
  implementation: [hashing, picking]
