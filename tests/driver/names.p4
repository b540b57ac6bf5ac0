// Names that C, C++ or the driver itself has a use for, and widths at the edges of C's types.
#include <v1model.p4>

header header_t { bit<8> a_b; bit<8> a_b_mask; bit<8> priority; bit<8> EOF; bit<65> class; bit<63> int8_t; }
struct metadata_t {}
#include "../programs/include/flat.p4"

control Part(inout headers_t hdr) {
    register<bit<65>>(2) open;
    action t(bit<8> action_, bit<8> memset, bit<8> NULL, bit<65> new, bit<8> UINT8_MAX) {
        hdr.h.a_b = action_ + memset + NULL + UINT8_MAX;
        hdr.h.class = new;
    }
    @name("a */ b\\") action add(bit<64> driver, bit<1> key_t) { hdr.h.int8_t = driver[62:1] ++ key_t; }
    table hash {
        key = {
            hdr.h.a_b:      ternary @name("a.b");
            hdr.h.a_b_mask: exact @name("a_b_mask");
            hdr.h.priority: range @name("priority");
            hdr.h.EOF:      optional @name("EOF");
            hdr.h.class:    ternary @name("class");
        }
        actions = { t; add; }
        size = 2;
    }
    table start {
        actions = { add; }
    }
    apply {
        hash.apply();
        start.apply();
        open.write(0, hdr.h.class);
    }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    Part() one;
    Part() other;
    register<bit<64>>(1) read;
    apply {
        one.apply(hdr);
        other.apply(hdr);
        read.write(0, 0);
        digest(1, {});
    }
}

#include "../programs/include/switch.p4"
