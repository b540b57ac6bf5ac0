// An action selector, whose hash is the flow itself, and an action profile.
#include <v1model.p4>

header header_t { bit<8> destination; bit<8> flow; bit<8> mark; }
struct metadata_t {}
#include "include/flat.p4"

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    action_selector(HashAlgorithm.identity, 8, 4) paths;

    action send(bit<9> port) { std.egress_spec = port; }
    action mark(bit<8> value) { hdr.h.mark = value; }

    table routes {
        key = {
            hdr.h.destination: exact;
            hdr.h.flow:        selector;
        }
        actions = { send; }
        implementation = paths;
        size = 4;
    }

    table marks {
        key = { hdr.h.flow: exact; }
        actions = { mark; }
        @name("colours") implementation = action_profile(4);
        size = 4;
    }

    apply {
        switch (routes.apply().action_run) {
            send: { marks.apply(); }
        }
    }
}

#include "include/switch.p4"
