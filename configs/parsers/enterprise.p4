// A campus switch: two VLAN tags, ARP, IPv4 with options, IPv6, and TCP, UDP or ICMP.
#include "headers.p4"

struct headers_t {
    ethernet_t ethernet;
    vlan_t[2]  vlan;
    arp_t      arp;
    arp_ipv4_t arp_ipv4;
    ipv4_t     ipv4;
    options_t  ipv4_options;
    ipv6_t     ipv6;
    tcp_t      tcp;
    udp_t      udp;
    icmp_t     icmp;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_QINQ: vlan;
            ETHER_VLAN: vlan;
            ETHER_IPV4: ipv4;
            ETHER_IPV6: ipv6;
            ETHER_ARP:  arp;
            ETHER_RARP: arp;
            default:    accept;
        }
    }
    state vlan {
        packet.extract(hdr.vlan.next);
        transition select(hdr.vlan.last.ether_type) {
            ETHER_VLAN: vlan;
            ETHER_IPV4: ipv4;
            ETHER_IPV6: ipv6;
            ETHER_ARP:  arp;
            ETHER_RARP: arp;
            default:    accept;
        }
    }
    state arp {
        packet.extract(hdr.arp);
        transition select(hdr.arp.protocol) {
            ETHER_IPV4: arp_ipv4;
            default:    accept;
        }
    }
    state arp_ipv4 {
        packet.extract(hdr.arp_ipv4);
        transition accept;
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
            (0, IP_ICMP): icmp;
            default:      accept;
        }
    }
    state ipv6 {
        packet.extract(hdr.ipv6);
        transition select(hdr.ipv6.next_header) {
            IP_TCP:    tcp;
            IP_UDP:    udp;
            IP_ICMPV6: icmp;
            default:   accept;
        }
    }
    state tcp {
        packet.extract(hdr.tcp);
        transition accept;
    }
    state udp {
        packet.extract(hdr.udp);
        transition accept;
    }
    state icmp {
        packet.extract(hdr.icmp);
        transition accept;
    }
}

#include "pass_through.p4"
