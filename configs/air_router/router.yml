# An IPv4 router. It drops VLAN tags on the way in, routes by longest prefix, and on the way out
# gives each port its own source address, and port 2 a tag.

route_a:
  type: action
  format: action_set
  parameter_list: [mac, egress]
  implementation: >-
    remove_header(vlan);
    modify_field(ethernet.ether_type, 0x0800);
    modify_field(ethernet.dst, mac);
    modify_field(intrinsic_metadata.egress_specification, egress);
    add_to_field(ipv4.ttl, -1);

drop_a:
  type: action
  format: action_set
  implementation: drop();

add_to_checksum_a:
  type: action
  format: action_set
  parameter_list: [amount]
  implementation: add_to_field(ipv4.checksum, amount);

send_a:
  type: action
  format: action_set
  parameter_list: [mac]
  implementation: modify_field(ethernet.src, mac);

send_tagged_a:
  type: action
  format: action_set
  parameter_list: [mac, id]
  implementation: >-
    modify_field(ethernet.src, mac);
    add_header(vlan);
    modify_field(vlan.id, id);
    modify_field(vlan.ether_type, ethernet.ether_type);
    modify_field(ethernet.ether_type, 0x8100);

unroutable:
  type: table
  match_on: { ipv4: valid, ipv4.ttl: ternary }
  allowed_actions: [drop_a]

routes:
  type: table
  match_on: { ipv4.dst: lpm }
  allowed_actions: [route_a, drop_a]

checksums:
  type: table
  doc: AIR has no ones' complement sum, so a lookup supplies the carry of RFC 1624.
  match_on: { ipv4.checksum: ternary }
  allowed_actions: [add_to_checksum_a]

ports:
  type: table
  match_on: { intrinsic_metadata.egress_port: exact }
  allowed_actions: [send_a, send_tagged_a, drop_a]

ingress_flow:
  type: control_flow
  format: dot
  implementation: >-
    digraph {
      unroutable -> routes [action=miss]
      routes -> checksums [action=route_a]
      checksums -> exit_control_flow [action=always]
    }

egress_flow:
  type: control_flow
  format: dot
  implementation: >-
    digraph { ports -> exit_control_flow [action=default] }

queues:
  type: traffic_manager
  queues_per_port: 2
  dequeue_discipline: strict

layout:
  type: processor_layout
  format: list
  implementation: [parser, ingress_flow, queues, egress_flow]

table_initialization:
  - unroutable: { match_values: { ipv4: 0 }, action: drop_a }
  - unroutable: { match_values: { ipv4.ttl: 0 }, match_masks: { ipv4.ttl: 0xfe }, action: drop_a }

  - routes:
      match_values: { ipv4.dst: 0x0a000000 }
      match_masks: { ipv4.dst: 0xff000000 }
      action: route_a
      action_params: *west
  - routes:
      match_values: { ipv4.dst: 0x0a010000 }
      match_masks: { ipv4.dst: 0xffff0000 }
      action: route_a
      action_params: *east
  - routes: { match_values: { ipv4.dst: 0x0a010203 }, action: route_a, action_params: *east_urgently }
  - routes: { match_values: { ipv4.dst: 0xef000009 }, action: route_a, action_params: *listeners }
  - routes: { action: drop_a }

  - checksums:
      match_values: { ipv4.checksum: 0xff00 }
      match_masks: { ipv4.checksum: 0xff00 }
      action: add_to_checksum_a
      action_params: { amount: 0x0101 }
  - checksums: { match_values: { ipv4.checksum: 0xfeff }, action: add_to_checksum_a, action_params: { amount: 0x0101 } }
  - checksums: { action: add_to_checksum_a, action_params: { amount: 0x0100 } }

  - ports: { match_values: { intrinsic_metadata.egress_port: 1 }, action: send_a, action_params: { mac: 0x020000000001 } }
  - ports:
      match_values: { intrinsic_metadata.egress_port: 2 }
      action: send_tagged_a
      action_params: { mac: 0x020000000002, id: 100 }
  - ports: { match_values: { intrinsic_metadata.egress_port: 3 }, action: send_a, action_params: { mac: 0x020000000003 } }
  - ports: { action: drop_a }
