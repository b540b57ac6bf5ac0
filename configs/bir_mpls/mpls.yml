# An MPLS router. It pushes a label on IPv4 packets by longest prefix, swaps or pops the top label
# of MPLS packets, and drops everything else.

ethernet_t:
  type: struct
  fields: [dst: 48, src: 48, ether_type: 16]

mpls_t:
  type: struct
  fields: [label: 20, class: 3, bottom: 1, ttl: 8]

ipv4_t:
  type: struct
  fields:
    - version_to_fragment: 64
    - ttl: 8
    - protocol: 8
    - checksum: 16
    - src: 32
    - dst: 32

meta_t:
  type: struct
  fields: [drop: 1, ttl: 8, ether_type: 16]

address_t:
  type: struct
  fields: [dst: 32]

label_t:
  type: struct
  fields: [label: 20]

route_t:
  type: struct
  fields: [hit: 1, pops: 1, label: 20, port: 9]

meta: { type: metadata, values: meta_t, visibility: none, value_inits: { drop: 1 } }
address: { type: metadata, values: address_t, visibility: none }
top: { type: metadata, values: label_t, visibility: none }
route: { type: metadata, values: route_t, visibility: none }

prefixes: { type: table, match_type: lpm, depth: 256, request: address_t, response: route_t, operations: [] }
labels: { type: table, match_type: exact, depth: 256, request: label_t, response: route_t, operations: [] }

# ---- Find the route ----

classify:
  type: control_flow
  start_control_state: [0, read_ethernet]

read_ethernet:
  type: basic_block
  local_header: ethernet_t
  instructions:
    - [V, meta.ether_type, ether_type]
  next_control_state:
    - $offset$ + 112
    - [ether_type == 0x0800, route_ipv4]
    - [ether_type == 0x8847, route_label]
    - $done$

route_ipv4:
  type: basic_block
  local_header: ipv4_t
  local_table: prefixes
  instructions:
    - [V, meta.ttl, ttl]
    - [V, address.dst, dst]
    - [O, tLookup, [route, address]]
  next_control_state:
    - $offset$
    - [route.hit && ttl > 1, push]
    - $done$

route_label:
  type: basic_block
  local_header: mpls_t
  local_table: labels
  instructions:
    - [V, top.label, label]
    - [O, tLookup, [route, top]]
  next_control_state:
    - $offset$
    - ["!route.hit || ttl <= 1", $done$]
    - [route.pops, pop]
    - swap

# ---- Change the label stack ----

push:
  type: basic_block
  local_header: mpls_t
  instructions:
    - [O, hInsert, []]
    - [V, label, route.label]
    - [V, bottom, 1]
    - [V, ttl, meta.ttl - 1]
    - [V, meta.ether_type, 0x8847]
    - [V, meta.drop, 0]
  next_control_state: [$offset$ + 32, $done$]

swap:
  type: basic_block
  local_header: mpls_t
  instructions:
    - [V, label, route.label]
    - [V, ttl, ttl - 1]
    - [V, meta.drop, 0]
  next_control_state: [$offset$ + 32, $done$]

pop:
  type: basic_block
  local_header: mpls_t
  instructions:
    - [V, meta.ether_type, "bottom ? 0x0800 : 0x8847"]
    - [V, meta.drop, 0]
    - [O, hRemove, []]
  next_control_state: [$offset$, $done$]

# ---- Say what now follows the Ethernet header ----

retype:
  type: control_flow
  start_control_state: [0, write_ethernet]

write_ethernet:
  type: basic_block
  local_header: ethernet_t
  instructions:
    - [V, ether_type, meta.ether_type]
  next_control_state: [$offset$ + 112, $done$]

router:
  type: processor_layout
  format: list
  implementation: [classify, retype]

table_initialization:
  - prefixes:
      key: { dst: 0x0a000000 }
      mask: { dst: 0xff000000 }
      value: { hit: 1, label: 0x100, port: 1 }
  - prefixes:
      key: { dst: 0x0a010000 }
      mask: { dst: 0xffff0000 }
      value: { hit: 1, label: 0x200, port: 2 }
  - labels:
      key: { label: 0x300 }
      value: { hit: 1, label: 0x301, port: 3 }
  - labels:
      key: { label: 0x400 }
      value: { hit: 1, pops: 1, port: 4 }
