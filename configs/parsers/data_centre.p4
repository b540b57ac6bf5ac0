// A data centre switch: VXLAN, Geneve, GRE, NVGRE and IP in IP, as far as the inner IP header.
#include "headers.p4"

struct headers_t {
    ethernet_t ethernet;
    vlan_t[2]  vlan;
    ipv4_t     ipv4;
    options_t  ipv4_options;
    ipv6_t     ipv6;
    tcp_t      tcp;
    udp_t      udp;
    vxlan_t    vxlan;
    geneve_t   geneve;
    gre_t      gre;
    gre_key_t  gre_key;
    ethernet_t inner_ethernet;
    ipv4_t     inner_ipv4;
    ipv6_t     inner_ipv6;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_QINQ: vlan;
            ETHER_VLAN: vlan;
            ETHER_IPV4: ipv4;
            ETHER_IPV6: ipv6;
            default:    accept;
        }
    }
    state vlan {
        packet.extract(hdr.vlan.next);
        transition select(hdr.vlan.last.ether_type) {
            ETHER_VLAN: vlan;
            ETHER_IPV4: ipv4;
            ETHER_IPV6: ipv6;
            default:    accept;
        }
    }
    state ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.ihl) {
            5:       after_ipv4;
            6 .. 15: ipv4_options;
            default: reject;
        }
    }
    state ipv4_options {
        packet.extract(hdr.ipv4_options, ((bit<32>)hdr.ipv4.ihl - 5) << 5);
        transition after_ipv4;
    }
    state after_ipv4 {
        transition select(hdr.ipv4.fragment, hdr.ipv4.protocol) {
            (0, IP_TCP):  tcp;
            (0, IP_UDP):  udp;
            (0, IP_GRE):  gre;
            (0, IP_IPV4): inner_ipv4;
            (0, IP_IPV6): inner_ipv6;
            default:      accept;
        }
    }
    state ipv6 {
        packet.extract(hdr.ipv6);
        transition select(hdr.ipv6.next_header) {
            IP_TCP:  tcp;
            IP_UDP:  udp;
            IP_GRE:  gre;
            IP_IPV4: inner_ipv4;
            IP_IPV6: inner_ipv6;
            default: accept;
        }
    }
    state tcp {
        packet.extract(hdr.tcp);
        transition accept;
    }
    state udp {
        packet.extract(hdr.udp);
        transition select(hdr.udp.dst_port) {
            UDP_VXLAN:  vxlan;
            UDP_GENEVE: geneve;
            default:    accept;
        }
    }
    state vxlan {
        packet.extract(hdr.vxlan);
        transition inner_ethernet;
    }
    state geneve {
        packet.extract(hdr.geneve);
        transition select(hdr.geneve.options_length, hdr.geneve.protocol) {
            (0, ETHER_BRIDGED): inner_ethernet;
            (0, ETHER_IPV4):    inner_ipv4;
            (0, ETHER_IPV6):    inner_ipv6;
            default:            accept;
        }
    }
    state gre {
        packet.extract(hdr.gre);
        transition select(hdr.gre.has_checksum, hdr.gre.has_key, hdr.gre.has_sequence) {
            (0, 0, 0): after_gre;
            (0, 1, 0): gre_key;
            default:   accept;
        }
    }
    state gre_key {
        packet.extract(hdr.gre_key);
        transition after_gre;
    }
    state after_gre {
        transition select(hdr.gre.protocol) {
            ETHER_BRIDGED: inner_ethernet;
            ETHER_IPV4:    inner_ipv4;
            ETHER_IPV6:    inner_ipv6;
            default:       accept;
        }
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
