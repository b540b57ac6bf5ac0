// Ill-typed expressions and statements.
#include <v1model.p4>

header h_t { bit<8> byte; bit<16> wide; int<8> signed; }
struct headers_t { h_t h; h_t[2] stack; }
struct metadata_t { bool flag; }
enum Colour { red, green }
type bit<8> Tag;

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start { transition accept; }
}

control Faults(inout headers_t hdr, in metadata_t meta) {
    register<bit<8>>(4) cells;
    table t { actions = { NoAction; } }
    action applies() { t.apply(); } // error: an action cannot apply a table
    action sets(bit<8> data) { data = 1; } // error: `data` is read-only
    apply {
        hdr.h.bite = 1; // error: `h_t` has no member `bite` // note: did you mean `byte`?
        hrd.h.byte = 1; // error: unknown name `hrd` // note: did you mean `hdr`?
        hdr.h.setvalid(); // error: `h_t` has no method `setvalid` // note: did you mean `setValid`?
        hdr.h.byte = hdr.h.wide; // error: expected `bit<8>`, found `bit<16>` // note: `(bit<8>)` would cast it
        hdr.h.byte = hdr.h.byte + hdr.h.signed; // error: `+` cannot take `bit<8>` and `int<8>`
        hdr.h.byte = hdr.h.byte << hdr.h.signed; // error: the amount of a shift must be unsigned
        hdr.h.byte = hdr.h.byte ++ 1; // error: `++` cannot take `bit<8>` and `int`
        hdr.h.signed = hdr.h.signed / 2; // error: `/` cannot take `int<8>` and `int`
        hdr.h.wide = (bit<16>)hdr.h.signed; // error: `int<8>` cannot be cast to `bit<16>`
        hdr.h.byte = (bit<8>)Colour.red; // error: `Colour` cannot be cast to `bit<8>`
        hdr.h.byte = hdr.h.wide[16:9]; // error: this slice is outside its `bit<16>`
        hdr.h.byte = hdr.h.wide[0:7]; // error: a slice names its high bit first
        hdr.h.byte = meta.flag ? hdr.h.byte : hdr.h.wide; // error: the two choices have types
        hdr.h.byte = 1 << hdr.h.byte; // error: an `int` can only be shifted by a constant
        hdr.h = { 1, 2 }; // error: `h_t` takes 3 values, not 2
        hdr.h = { byte = 1, wide = 2, singed = 3 }; // error: has no member `singed` // note: did you mean `signed`?
        hdr.stack[2].setValid(); // error: `h_t[2]` has no element 2
        hdr.stack.next.setValid(); // error: only a parser can use `next`
        hdr.stack.pop_front(hdr.h.byte); // error: this must be known at compile time
        meta.flag = true; // error: `meta` is read-only
        Tag tag = hdr.h.byte; // error: expected `Tag`, found `bit<8>`
        tag = tag + tag; // error: `+` cannot take `Tag` and `Tag`
        int count = 1; // error: a variable cannot have type `int`
        const bit<8> fixed = hdr.h.byte; // error: this must be known at compile time
        if (hdr.h.byte) { // error: expected `bool`, found `bit<8>`
            break; // error: this is not in a loop
        }
        if (Colour.red == Colour.gren) {} // error: `Colour` has no member `gren` // note: did you mean `green`?
        cells.read(1, 0); // error: expected `bit<8>`, found `int`
        cells.read(hdr.h.byte + 1, 0); // error: this cannot be assigned to
        cells.write(0, 1, 2); // error: `write` takes 2 arguments, not 3
        cells.write(index = 0, valeu = 1); // error: has no parameter `valeu` // note: did you mean `value`?
        switch (hdr.h.byte) {
            1: {}
            1: {} // error: this case appears twice
            default: {} // error: `default` must be the last case
            2: {}
        }
        switch (t.apply().action_run) {
            sets: {} // error: the table has no action `sets`
        }
    }
}

control Two(inout headers_t hdr, inout metadata_t meta) { apply {} }
control Three(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) { apply {} }
control Deparse(packet_out packet, in headers_t hdr) { apply {} }

V1Switch(Parse(), Two(), Two(), Three(), Two(), Deparse()) main; // error: `Two` does not fit `Ingress<headers_t, metadata_t>`
