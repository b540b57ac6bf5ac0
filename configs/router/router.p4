// IPv4 router with an ACL. A next hop may add or remove a VLAN tag.
#include <core.p4>
#include <v1model.p4>
#include "../include/protocols.p4"

struct headers_t {
    ethernet_t ethernet;
    vlan_t     vlan;
    ipv4_t     ipv4;
}

struct metadata_t {
    bit<16> next_hop;
    bool    denied;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_VLAN: vlan;
            ETHER_IPV4: ipv4;
            default:    accept;
        }
    }
    state vlan {
        packet.extract(hdr.vlan);
        transition select(hdr.vlan.ether_type) {
            ETHER_IPV4: ipv4;
            default:    accept;
        }
    }
    state ipv4 {
        packet.extract(hdr.ipv4);
        transition accept;
    }
}

control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply {
        verify_checksum(hdr.ipv4.isValid(), IPV4_CHECKSUM_FIELDS(hdr.ipv4), hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control IngressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    action drop() { mark_to_drop(std); }
    action deny() { meta.denied = true; }
    action via(bit<16> next_hop) { meta.next_hop = next_hop; }

    action forward(bit<9> port, bit<48> src, bit<48> dst) {
        std.egress_spec = port;
        hdr.ethernet.src = src;
        hdr.ethernet.dst = dst;
        hdr.ethernet.ether_type = ETHER_IPV4;
        hdr.vlan.setInvalid();
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
    }

    action forward_tagged(bit<9> port, bit<48> src, bit<48> dst, bit<12> vid) {
        forward(port, src, dst);
        hdr.ethernet.ether_type = ETHER_VLAN;
        hdr.vlan.setValid();
        hdr.vlan = { 0, 0, vid, ETHER_IPV4 };
    }

    table acl {
        key = {
            hdr.ipv4.src:      ternary;
            hdr.ipv4.protocol: ternary;
        }
        actions = { deny; NoAction; }
        default_action = NoAction();
        size = 32;
    }

    table routes {
        key = { hdr.ipv4.dst: lpm; }
        actions = { via; NoAction; }
        default_action = NoAction();
        size = 1024;
    }

    table next_hops {
        key = { meta.next_hop: exact; }
        actions = { forward; forward_tagged; drop; }
        default_action = drop();
        size = 256;
    }

    apply {
        if (hdr.ipv4.isValid() && hdr.ipv4.ihl == 5 && hdr.ipv4.ttl > 1 && std.checksum_error == 0) {
            acl.apply();
            if (routes.apply().hit && !meta.denied) {
                next_hops.apply();
            } else {
                drop();
            }
        } else {
            drop();
        }
    }
}

control EgressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {}
}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(hdr.ipv4.isValid(), IPV4_CHECKSUM_FIELDS(hdr.ipv4), hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(Parse(), Verify(), IngressPipe(), EgressPipe(), Update(), Deparse()) main;
