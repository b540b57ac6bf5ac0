// What a parser can do, and each way in which it can fail. The port tells how the parse ended.
#include <v1model.p4>

error { Odd }

header first_t { bit<8> kind; int<8> value; }
header variable_t { bit<8> marker; varbit<32> data; }
header byte_t { bit<8> value; }
struct nibbles_t { bit<4> high; bit<4> low; }

struct headers_t {
    first_t    first;
    variable_t variable;
    byte_t     last;
}
struct metadata_t { bit<8> note; }

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    value_set<bit<8>>(2) extra_kinds;

    state start {
        packet.extract(hdr.first);
        transition select(hdr.first.kind, hdr.first.value) {
            (1, _):             variable;
            (2, _):             skip;
            (3, -2 .. 2):       last;
            (4 .. 6, 1 &&& 1):  peek;
            (7, _):             check;
            default:            other;
        }
    }
    state variable {
        packet.extract(hdr.variable, (bit<32>)(bit<8>)hdr.first.value);
        transition last;
    }
    state skip {
        packet.advance((bit<32>)(bit<8>)hdr.first.value * 8);
        packet.extract<byte_t>(_);
        transition last;
    }
    state peek {
        nibbles_t next = packet.lookahead<nibbles_t>();
        if (next.high == 0xf) {
            meta.note = next.low ++ 4w0;
        }
        transition last;
    }
    state check {
        verify(hdr.first.value[0:0] == 0, error.Odd);
        transition last;
    }
    state other {
        transition select(hdr.first.kind) {
            extra_kinds: last;
            0xff:        reject;
        }
    }
    state last {
        packet.extract(hdr.last);
        transition accept;
    }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        switch (std.parser_error) {
            error.NoError:               { std.egress_spec = 1; }
            error.PacketTooShort:        { std.egress_spec = 2; }
            error.NoMatch:               { std.egress_spec = 3; }
            error.HeaderTooShort:        { std.egress_spec = 4; }
            error.ParserInvalidArgument: { std.egress_spec = 5; }
            error.Odd:                   { std.egress_spec = 6; }
        }
        hdr.last.value = meta.note;
    }
}

#include "include/switch.p4"
