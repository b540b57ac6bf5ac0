// The headers that the four parsers have besides those of protocols.p4.
#include <core.p4>
#include <v1model.p4>
#include "../include/protocols.p4"

const bit<16> ETHER_ARP       = 0x0806;
const bit<16> ETHER_RARP      = 0x8035;
const bit<16> ETHER_BRIDGED   = 0x6558;
const bit<16> ETHER_MPLS_MANY = 0x8848;

const bit<8> IP_IPV4 = 4;
const bit<8> IP_IPV6 = 41;
const bit<8> IP_GRE  = 47;
const bit<8> IP_ESP  = 50;
const bit<8> IP_SCTP = 132;

const bit<16> UDP_VXLAN  = 4789;
const bit<16> UDP_GENEVE = 6081;

header arp_t {
    bit<16> hardware;
    bit<16> protocol;
    bit<8>  hardware_length;
    bit<8>  protocol_length;
    bit<16> operation;
}

header arp_ipv4_t {
    bit<48> sender_mac;
    bit<32> sender_ip;
    bit<48> target_mac;
    bit<32> target_ip;
}

header control_word_t {
    bit<4>  zero;
    bit<12> reserved;
    bit<16> sequence;
}

header options_t {
    varbit<320> data;
}

header tcp_t {
    bit<16> src_port;
    bit<16> dst_port;
    bit<32> sequence;
    bit<32> acknowledgement;
    bit<4>  data_offset;
    bit<12> flags;
    bit<16> window;
    bit<16> checksum;
    bit<16> urgent;
}

header icmp_t {
    bit<8>  kind;
    bit<8>  code;
    bit<16> checksum;
}

header sctp_t {
    bit<16> src_port;
    bit<16> dst_port;
    bit<32> tag;
    bit<32> checksum;
}

header esp_t {
    bit<32> spi;
    bit<32> sequence;
}

header gre_t {
    bit<1>  has_checksum;
    bit<1>  reserved;
    bit<1>  has_key;
    bit<1>  has_sequence;
    bit<9>  flags;
    bit<3>  version;
    bit<16> protocol;
}

header gre_key_t {
    bit<24> subnet;
    bit<8>  flow;
}

header vxlan_t {
    bit<8>  flags;
    bit<24> reserved;
    bit<24> vni;
    bit<8>  reserved_low;
}

header geneve_t {
    bit<2>  version;
    bit<6>  options_length;
    bit<8>  flags;
    bit<16> protocol;
    bit<24> vni;
    bit<8>  reserved;
}

struct metadata_t {}
