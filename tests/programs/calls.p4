// Copy-in and copy-out, the order of side effects, generics and instances. The first byte picks a case.
#include <v1model.p4>

header header_t { bit<8> which; bit<8> a; bit<8> b; bit<8> c; }
struct metadata_t {}
#include "include/flat.p4"

bit<8> bump(inout bit<8> value) {
    value = value + 1;
    return value;
}

void both(inout bit<8> first, inout bit<8> second) {
    second = second + 0x10;
    first = first + 1;
}

T pick<T>(in bool take_first, in T first, in T second) {
    if (take_first) {
        return first;
    }
    return second;
}

bit<8> weigh(in bit<8> high, in bit<8> low = 5) {
    return high << 4 | low;
}

control Step(inout bit<8> value);

control Add(inout bit<8> value)(bit<8> amount) {
    apply { value = value + amount; }
}

control Twice(inout bit<8> value)(Step step) {
    apply {
        step.apply(value);
        if (value > 0x80) {
            return;
        }
        step.apply(value);
    }
}

control Swap<T>(inout T left, inout T right) {
    apply {
        T old = left;
        left = right;
        right = old;
    }
}

control Overlap(inout header_t whole, in bit<8> part) {
    apply {
        whole.a = 0xaa;
        whole.b = part;
    }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    Twice(Twice(Add(3))) add_twelve;
    Swap<bit<8>>() swap;

    action shadowed(inout bit<8> value) {
        value = 1;
        hdr.h.b = hdr.h.a;
    }

    action leave(out bit<8> value) {
        value = 0xee;
        exit;
    }

    apply {
        switch (hdr.h.which) {
            0: { hdr.h.c = hdr.h.a + bump(hdr.h.a) + hdr.h.a; }
            1: { both(hdr.h.a, hdr.h.a); }
            2: { shadowed(hdr.h.a); }
            3: { hdr.h.c = (bit<8>)(bit<1>)(hdr.h.a == 1 && bump(hdr.h.b) == 3 || bump(hdr.h.a) == 0); }
            4: { hdr.h = pick(hdr.h.a < hdr.h.b, hdr.h, { 4, 0, 0, weigh(7) }); }
            5: { hdr.h.c = weigh(low = bump(hdr.h.a), high = bump(hdr.h.a)); }
            6: { add_twelve.apply(hdr.h.a); }
            7: { swap.apply(hdr.h.a, hdr.h.b); }
            8: { Overlap.apply(hdr.h, hdr.h.a); }
            9:
            10: { leave(hdr.h.c); }
        }
        std.egress_spec = 1;
    }
}

#include "include/switch.p4"
