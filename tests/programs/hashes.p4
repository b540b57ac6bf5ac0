// Every hash algorithm, over data whose length depends on the packet, and checksums with payload.
#include <v1model.p4>

header results_t {
    bit<32> crc32;
    bit<16> crc16;
    bit<16> csum16;
    bit<16> xor16;
    bit<64> identity;
    bit<8>  bucket;
    bit<16> checksum;
}
header first_t { bit<1> has_second; bit<4> other; bit<3> bytes; }
header second_t { bit<12> hashed; bit<12> ignored; }
header third_t { varbit<56> data; bit<8> last; }

struct headers_t {
    results_t results;
    first_t   first;
    second_t  second;
    third_t   third;
}
struct metadata_t {}

#define DATA { hdr.first, hdr.second.hashed, hdr.third.data, hdr.third.last, 4w9 }

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.results);
        packet.extract(hdr.first);
        if (hdr.first.has_second == 1) {
            packet.extract(hdr.second);
        }
        packet.extract(hdr.third, (bit<32>)hdr.first.bytes << 3);
        transition accept;
    }
}

#define VERIFY Verify
control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply { verify_checksum_with_payload(true, DATA, hdr.results.checksum, HashAlgorithm.csum16); }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        hash(hdr.results.crc32, HashAlgorithm.crc32, 1w0, DATA, 33w0x100000000);
        hash(hdr.results.crc16, HashAlgorithm.crc16, 1w0, DATA, 32w0x10000);
        hash(hdr.results.csum16, HashAlgorithm.csum16, 1w0, DATA, 32w0x10000);
        hash(hdr.results.xor16, HashAlgorithm.xor16, 1w0, DATA, 32w0x10000);
        hash(hdr.results.identity, HashAlgorithm.identity, 1w0, DATA, 65w1 << 64);
        hash(hdr.results.bucket, HashAlgorithm.crc16, 8w100, { hdr.third.last }, hdr.first.other);
        std.egress_spec = (bit<9>)std.checksum_error;
    }
}

#define COMPUTE Compute
control Compute(inout headers_t hdr, inout metadata_t meta) {
    apply { update_checksum_with_payload(true, DATA, hdr.results.checksum, HashAlgorithm.csum16); }
}

#include "include/switch.p4"
