// The parser resumes after each of these.
#include <v1model.p4>

header h_t {
    bit<8> a // error: expected `;`, found `bit`
    bit<8> b;
    bit<8> if; // error: expected a name, found `if`
}

const bit<8> A = 0xzz; // error: `0xzz` is not a number
const bit<8> B = 1 + ; // error: expected an expression, found `;`

parser P(packet_in packet) {
    state start {
        transition accept;
        packet.advance(8); // error: nothing may follow a state's transition
    }
}

control Empty() {} // error: `Empty` has no `apply` block

control C(inout h_t h) {
    apply {
        h.a == 1; // error: expected an assignment or a call, found `==`
        h.a = $; // error: expected an expression, found `$`
        if h.a { h.b = 1; } // error: expected `(`, found `h`
    }
}
