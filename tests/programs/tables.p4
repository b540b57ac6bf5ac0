// Entries in the program, priorities, key expressions and the results of `apply`.
#include <v1model.p4>

header header_t { bit<8> which; bit<8> key; bit<8> result; }
struct metadata_t {}
#include "include/flat.p4"

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    direct_counter(CounterType.packets_and_bytes) hits;

    action set(bit<8> value) { hdr.h.result = value; }
    action add(inout bit<8> target, bit<8> value) { target = target + value; }

    table prefixes {
        key = { hdr.h.key: lpm; }
        actions = { set; add(hdr.h.key); }
        const entries = {
            _:              set(1);
            0x80 &&& 0x80:  set(2);
            0xc0 &&& 0xf0:  add(hdr.h.key, 3);
        }
    }

    table ordered {
        key = {
            hdr.h.key:        range;
            std.ingress_port: optional;
        }
        actions = { set; }
        const entries = {
            (10 .. 20, 1): set(1);
            (15 .. 30, _): set(2);
            (20, 2):       set(3);
        }
        const default_action = set(9);
    }

    table numbered {
        key = { hdr.h.key: ternary; }
        actions = { set; }
        priority_delta = 10;
        entries = {
            priority = 50: 0x01 &&& 0x01: set(1);
                           0x02 &&& 0x02: set(2);
            priority = 60: 0x04 &&& 0x04: set(3);
        }
        size = 8;
    }

    @name("masked") table low_bits {
        key = {
            hdr.h.key & 0x0f: exact @name("key");
            hdr.h.isValid():  exact;
        }
        actions = { set; }
        counters = hits;
        size = 4;
    }

    apply {
        if (hdr.h.which == 0) {
            switch (prefixes.apply().action_run) {
                add: { std.egress_spec = 1; }
            }
        } else if (hdr.h.which == 1) {
            ordered.apply();
        } else if (hdr.h.which == 2) {
            numbered.apply();
        } else if (low_bits.apply().miss) {
            std.egress_spec = 2;
        }
    }
}

#include "include/switch.p4"
