// Each kind of `for` loop. The first byte picks one.
#include <v1model.p4>

header header_t { bit<8> which; bit<32> value; bit<8> result; }
struct metadata_t {}
#include "include/flat.p4"

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    bit<8> result = 0;

    apply {
        if (hdr.h.which == 0) {
            for (bit<8> i in 0 .. 7) {
                if (hdr.h.value[i +: 1] == 0) {
                    continue;
                }
                result += i;
            }
        } else if (hdr.h.which == 1) {
            // The packet decides when this ends, but its counter bounds it.
            for (result = 0; result < 20 && hdr.h.value[result +: 1] == 0; result += 1) {}
        } else if (hdr.h.which == 2) {
            for (bit<8> prime in { 2, 3, 5, 7 }) {
                if (prime > hdr.h.value[7:0]) {
                    break;
                }
                result += prime;
            }
        } else if (hdr.h.which == 3) {
            @max_iterations(3)
            for (bit<32> left = hdr.h.value; left != 0; left = left >> 4) {
                result += 1;
            }
        } else {
            for (bit<2> last in 2 .. 3) {
                for (int<4> signed in -2 .. 1) {
                    result += 1;
                }
            }
        }
        hdr.h.result = result;
    }
}

#include "include/switch.p4"
