# The headers and the parser of router.yml, and the next hops that it refers to by their anchors.

ethernet:
  type: header
  fields: [dst: 48, src: 48, ether_type: 16]

# A tag is declared with the EtherType that follows it.
vlan:
  type: header
  max_depth: 2
  fields: [priority: 4, id: 12, ether_type: 16]

ipv4:
  type: header
  fields:
    - version: 4
    - ihl: 4
    - tos: 8
    - length: 16
    - id: 16
    - fragment: 16
    - ttl: 8
    - protocol: 8
    - checksum: 16
    - src: 32
    - dst: 32
    - options: ihl * 32 - 160

intrinsic_metadata:
  type: metadata
  initial_values: { egress_specification: 0xffffffff }
  fields: [ingress_port: 16, egress_specification: 32, egress_port: 16, egress_instance: 16]

ethernet_p: { type: parse_state, extracts: [ethernet], select_value: [ethernet.ether_type] }
vlan_p: { type: parse_state, extracts: [vlan], select_value: [vlan.ether_type] }
ipv4_p: { type: parse_state, extracts: [ipv4] }

parser:
  type: parser
  format: dot
  start_state: ethernet_p
  implementation: >-
    digraph {
      ethernet_p -> vlan_p [value="0x8100"]
      ethernet_p -> ipv4_p [value="0x0800"]
      vlan_p -> vlan_p [value="0x8100"]
      vlan_p -> ipv4_p [value="0x0800"]
    }

# The upper half of `egress` is the queue, unless bit 28 makes the lower half a multicast group.
next_hops:
  - &west { mac: 0x020000000101, egress: 1 }
  - &east { mac: 0x020000000102, egress: 2 }
  - &east_urgently { mac: 0x020000000102, egress: 0x00010002 }
  - &listeners { mac: 0x01005e000009, egress: 0x10000007 }
