// Every kind of copy. The first byte picks one, and egress writes down what it was given.
#include <v1model.p4>

header header_t { bit<8> which; bit<8> instance_type; bit<8> kept; bit<8> lost; bit<8> replica; }

struct metadata_t {
    @field_list(1) bit<8> kept;
    @field_list(2) bit<8> lost;
}
#include "include/flat.p4"

const bit<32> NORMAL = 0;

action clone_by_name(inout metadata_t meta) {
    clone3(CloneType.I2E, 7, { meta.lost });
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        std.egress_spec = 1;
        if (std.instance_type != NORMAL) {
            std.egress_spec = (bit<9>)std.instance_type;
            return;
        }
        meta = { 0xaa, 0xbb };
        switch (hdr.h.which) {
            1: { clone_preserving_field_list(CloneType.I2E, 7, 1); }
            2: { clone_by_name(meta); }
            3: { std.mcast_grp = 9; }
            4: { resubmit_preserving_field_list(1); }
            5: {
                std.mcast_grp = 9;
                mark_to_drop();
            }
        }
        hdr.h.which = hdr.h.which | 0x80;
    }
}

#define EGRESS Out
control Out(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        if (std.instance_type == NORMAL && hdr.h.which == 0x86) {
            hdr.h.which = 0x06;
            recirculate({ meta.kept });
        } else if (std.instance_type == NORMAL && hdr.h.which == 0x87) {
            clone(CloneType.E2E, 7);
        }
        hdr.h = { hdr.h.which, (bit<8>)std.instance_type, meta.kept, meta.lost, (bit<8>)std.egress_rid };
    }
}

#include "include/switch.p4"
