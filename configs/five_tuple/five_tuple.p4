// Reports each packet's 5-tuple beside the unchanged packet. Parses Ethernet, two VLAN tags,
// two MPLS labels, IPv4 with options, IPv6 with two extension headers, and TCP, UDP or ICMP.
#include <core.p4>
#include <v1model.p4>
#include "../include/protocols.p4"

header ipv4_options_t {
    varbit<320> options;
}

header ipv6_extension_t {
    bit<8>      next_header;
    bit<8>      length;
    varbit<496> data;
}

header ports_t {
    bit<16> src;
    bit<16> dst;
}

header icmp_t {
    bit<8>  kind;
    bit<8>  code;
    bit<16> checksum;
}

struct headers_t {
    ethernet_t          ethernet;
    vlan_t[2]           vlan;
    mpls_t[2]           mpls;
    ipv4_t              ipv4;
    ipv4_options_t      ipv4_options;
    ipv6_t              ipv6;
    ipv6_extension_t[2] ipv6_extension;
    ports_t             ports;
    icmp_t              icmp;
}

struct metadata_t {
    bit<128> src;
    bit<128> dst;
    bit<8>   protocol;
    bit<16>  src_port;
    bit<16>  dst_port;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_VLAN: vlan;
            ETHER_QINQ: vlan;
            ETHER_MPLS: mpls;
            ETHER_IPV4: ipv4;
            ETHER_IPV6: ipv6;
            default:    accept;
        }
    }
    state vlan {
        packet.extract(hdr.vlan.next);
        transition select(hdr.vlan.last.ether_type) {
            ETHER_VLAN: vlan;
            ETHER_MPLS: mpls;
            ETHER_IPV4: ipv4;
            ETHER_IPV6: ipv6;
            default:    accept;
        }
    }
    state mpls {
        packet.extract(hdr.mpls.next);
        transition select(hdr.mpls.last.bottom, packet.lookahead<bit<4>>()) {
            (0, _):  mpls;
            (1, 4):  ipv4;
            (1, 6):  ipv6;
            default: accept;
        }
    }
    state ipv4 {
        packet.extract(hdr.ipv4);
        verify(hdr.ipv4.ihl >= 5, error.ParserInvalidArgument);
        packet.extract(hdr.ipv4_options, ((bit<32>)hdr.ipv4.ihl - 5) << 5);
        meta.protocol = hdr.ipv4.protocol;
        transition select(hdr.ipv4.fragment, hdr.ipv4.protocol) {
            (0, IP_TCP):  ports;
            (0, IP_UDP):  ports;
            (0, IP_ICMP): icmp;
            default:      accept;
        }
    }
    state ipv6 {
        packet.extract(hdr.ipv6);
        meta.protocol = hdr.ipv6.next_header;
        transition after_ipv6;
    }
    state ipv6_extension {
        bit<16> first = packet.lookahead<bit<16>>();
        packet.extract(hdr.ipv6_extension.next, ((bit<32>)first[7:0] << 6) + 48);
        meta.protocol = first[15:8];
        transition after_ipv6;
    }
    state after_ipv6 {
        transition select(meta.protocol) {
            0:         ipv6_extension;
            43:        ipv6_extension;
            60:        ipv6_extension;
            IP_TCP:    ports;
            IP_UDP:    ports;
            IP_ICMPV6: icmp;
            default:   accept;
        }
    }
    state ports {
        packet.extract(hdr.ports);
        transition accept;
    }
    state icmp {
        packet.extract(hdr.icmp);
        transition accept;
    }
}

control NoChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control IngressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        if (hdr.ipv4.isValid()) {
            meta.src = (bit<128>)hdr.ipv4.src;
            meta.dst = (bit<128>)hdr.ipv4.dst;
        } else if (hdr.ipv6.isValid()) {
            meta.src = hdr.ipv6.src;
            meta.dst = hdr.ipv6.dst;
        }
        if (hdr.ports.isValid()) {
            meta.src_port = hdr.ports.src;
            meta.dst_port = hdr.ports.dst;
        }
        std.egress_spec = std.ingress_port;
    }
}

control EgressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {}
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(Parse(), NoChecksum(), IngressPipe(), EgressPipe(), NoChecksum(), Deparse()) main;
