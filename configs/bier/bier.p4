// A bit-forwarding router after RFC 8279, with the header of RFC 8296 and a bit string of 64 bits.
//
// Each pass serves one neighbour. A clone then goes round again with the bits that are left.
#include <core.p4>
#include <v1model.p4>
#include "../include/protocols.p4"

const bit<16> ETHER_BIER = 0xab37;
const bit<16> ETHER_LLDP = 0x88cc;
const bit<8>  IP_IGMP    = 2;
const bit<8>  IP_TUNNEL  = 253;  // set aside for experiments by RFC 3692
const bit<6>  BIER_IPV4  = 4;

const bit<9>  CONTROLLER_PORT = 15;
const bit<16> NEIGHBOURS      = 1;  // the multicast group of the ports to other routers
const bit<32> NEXT_PASS       = 1;  // a mirror session, to any port
const bit<32> INGRESS_CLONE   = 1;  // an instance_type
const bit<8>  KEPT            = 1;  // a field list

typedef bit<64> bits_t;

header bier_t {
    bit<20> bift_id;
    bit<3>  traffic_class;
    bit<1>  bottom;
    bit<8>  ttl;
    bit<4>  nibble;
    bit<4>  version;
    bit<4>  length;
    bit<20> entropy;
    bit<4>  oam_and_reserved;
    bit<6>  dscp;
    bit<6>  protocol;
    bit<16> bfir_id;
    bits_t  bits;
}

struct headers_t {
    ethernet_t ethernet;
    ipv4_t     ipv4;   // of a plain packet, or of a tunnel
    bier_t     bier;
    ipv4_t     inner;
}

struct metadata_t {
    @field_list(KEPT)
    bits_t remaining;
    bit<16> live_ports;
    bool    ends_tunnel;
    bool    goes_round;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_IPV4: ipv4;
            ETHER_BIER: bier;
            default:    accept;
        }
    }
    state ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.ihl, hdr.ipv4.protocol) {
            (5, IP_TUNNEL): bier;
            default:        accept;
        }
    }
    state bier {
        packet.extract(hdr.bier);
        transition select(hdr.bier.protocol) {
            BIER_IPV4: inner;
            default:   accept;
        }
    }
    state inner {
        packet.extract(hdr.inner);
        transition accept;
    }
}

control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply {
        verify_checksum(hdr.ipv4.isValid(), IPV4_CHECKSUM_FIELDS(hdr.ipv4), hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}

// RFC 8279, section 6.5.
control ForwardBits(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    bool is_for_here = false;

    action drop() { mark_to_drop(std); }
    action set_live(bit<16> ports) { meta.live_ports = ports; }
    action deliver(bit<16> group) { std.mcast_grp = group; }

    action forward(bits_t mask, bit<9> port) {
        meta.remaining = hdr.bier.bits & ~mask;
        hdr.bier.bits = hdr.bier.bits & mask;
        hdr.bier.ttl = hdr.bier.ttl |-| 1;
        hdr.ethernet.ether_type = ETHER_BIER;
        std.egress_spec = port;
    }

    // The backup path: the neighbour's copy goes round the failed link inside IPv4.
    action tunnel(bits_t mask, bit<9> port, bit<32> src, bit<32> dst) {
        forward(mask, port);
        hdr.ethernet.ether_type = ETHER_IPV4;
        hdr.ipv4.setValid();
        hdr.ipv4 = { 4, 5, 0, hdr.inner.length + 40, 0, 2, 0, 64, IP_TUNNEL, 0, src, dst };
    }

    action decapsulate(bits_t own) {
        meta.remaining = hdr.bier.bits & ~own;
        hdr.ethernet.ether_type = ETHER_IPV4;
        hdr.ipv4 = hdr.inner;
        hdr.bier.setInvalid();
        hdr.inner.setInvalid();
        is_for_here = true;
    }

    // A bit for each port whose link is up. One write moves all traffic to the backups.
    table links {
        actions = { set_live; }
        default_action = set_live(0xffff);
    }

    table bift {
        key = {
            hdr.bier.bits:   ternary;
            meta.live_ports: ternary;
        }
        actions = { forward; tunnel; decapsulate; drop; }
        default_action = drop();
        size = 128;
    }

    table receivers {
        key = { hdr.ipv4.dst: exact; }
        actions = { deliver; drop; }
        default_action = drop();
        size = 64;
    }

    apply {
        links.apply();
        bift.apply();
        if (is_for_here && hdr.ipv4.isValid()) {
            receivers.apply();
        } else if (is_for_here || hdr.bier.ttl == 0) {
            drop();
        }
        if (meta.remaining != 0) {
            clone_preserving_field_list(CloneType.I2E, NEXT_PASS, KEPT);
        }
    }
}

control IngressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    ForwardBits() forward_bits;

    action drop() { mark_to_drop(std); }
    action end_tunnel() { meta.ends_tunnel = true; }

    action route(bit<9> port) {
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
        std.egress_spec = port;
    }

    action encapsulate(bits_t bits, bit<16> bfir_id) {
        hdr.ethernet.ether_type = ETHER_BIER;
        hdr.inner = hdr.ipv4;
        hdr.ipv4.setInvalid();
        hdr.bier.setValid();
        hdr.bier = { 1, 0, 1, 64, 5, 0, 1, 0, 0, 0, BIER_IPV4, bfir_id, bits };
        meta.goes_round = true;
    }

    table routes {
        key = { hdr.ipv4.dst: lpm; }
        actions = { route; encapsulate; end_tunnel; drop; }
        default_action = drop();
        size = 64;
    }

    apply {
        if (std.parser_error != error.NoError) {
            drop();
        } else if (hdr.ethernet.ether_type == ETHER_LLDP) {
            if (std.ingress_port == CONTROLLER_PORT) {
                std.mcast_grp = NEIGHBOURS;
            } else {
                std.egress_spec = CONTROLLER_PORT;
            }
        } else if (hdr.ipv4.isValid() && hdr.ipv4.protocol == IP_IGMP) {
            std.egress_spec = CONTROLLER_PORT;
        } else {
            if (hdr.ipv4.isValid() && hdr.ipv4.ihl == 5 && hdr.ipv4.ttl > 1 && std.checksum_error == 0) {
                routes.apply();
            } else if (hdr.ethernet.ether_type != ETHER_BIER) {
                drop();
            }
            if (meta.ends_tunnel && !hdr.bier.isValid()) {
                drop();
            } else if (meta.ends_tunnel || (hdr.ethernet.ether_type == ETHER_BIER && !meta.goes_round)) {
                hdr.ipv4.setInvalid();
                forward_bits.apply(hdr, meta, std);
            }
        }
    }
}

control EgressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    action set_addresses(bit<48> src, bit<48> dst) {
        hdr.ethernet.src = src;
        hdr.ethernet.dst = dst;
    }

    table addresses {
        key = { std.egress_port: exact; }
        actions = { set_addresses; NoAction; }
        size = 16;
    }

    apply {
        if (std.instance_type == INGRESS_CLONE) {
            hdr.bier.bits = meta.remaining;
            recirculate_preserving_field_list(0);
        } else if (meta.goes_round) {
            recirculate_preserving_field_list(0);
        } else if (hdr.ethernet.ether_type != ETHER_LLDP) {
            addresses.apply();
        }
    }
}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply {
        // IGMP has options, and goes to the controller as it came.
        update_checksum(hdr.ipv4.isValid() && hdr.ipv4.ihl == 5 && hdr.ipv4.protocol != IP_IGMP,
                        IPV4_CHECKSUM_FIELDS(hdr.ipv4), hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(Parse(), Verify(), IngressPipe(), EgressPipe(), Update(), Deparse()) main;
