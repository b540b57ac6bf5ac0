// A provider's edge router: two VLAN tags and four MPLS labels, over IP or an Ethernet pseudowire.
#include "headers.p4"

struct headers_t {
    ethernet_t     ethernet;
    vlan_t[2]      vlan;
    mpls_t[4]      mpls;
    control_word_t control_word;
    ipv4_t         ipv4;
    ipv6_t         ipv6;
    ethernet_t     inner_ethernet;
    ipv4_t         inner_ipv4;
    ipv6_t         inner_ipv6;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_QINQ:      vlan;
            ETHER_VLAN:      vlan;
            ETHER_IPV4:      ipv4;
            ETHER_IPV6:      ipv6;
            ETHER_MPLS:      mpls;
            ETHER_MPLS_MANY: mpls;
            default:         accept;
        }
    }
    state vlan {
        packet.extract(hdr.vlan.next);
        transition select(hdr.vlan.last.ether_type) {
            ETHER_VLAN:      vlan;
            ETHER_IPV4:      ipv4;
            ETHER_IPV6:      ipv6;
            ETHER_MPLS:      mpls;
            ETHER_MPLS_MANY: mpls;
            default:         accept;
        }
    }
    state mpls {
        packet.extract(hdr.mpls.next);
        transition select(hdr.mpls.last.bottom) {
            0:       mpls;
            default: after_mpls;
        }
    }
    state after_mpls {
        transition select(packet.lookahead<bit<4>>()) {
            0:       control_word;
            4:       ipv4;
            6:       ipv6;
            default: accept;
        }
    }
    state control_word {
        packet.extract(hdr.control_word);
        transition inner_ethernet;
    }
    state ipv4 {
        packet.extract(hdr.ipv4);
        transition accept;
    }
    state ipv6 {
        packet.extract(hdr.ipv6);
        transition accept;
    }
    state inner_ethernet {
        packet.extract(hdr.inner_ethernet);
        transition select(hdr.inner_ethernet.ether_type) {
            ETHER_IPV4: inner_ipv4;
            ETHER_IPV6: inner_ipv6;
            default:    accept;
        }
    }
    state inner_ipv4 {
        packet.extract(hdr.inner_ipv4);
        transition accept;
    }
    state inner_ipv6 {
        packet.extract(hdr.inner_ipv6);
        transition accept;
    }
}

#include "pass_through.p4"
