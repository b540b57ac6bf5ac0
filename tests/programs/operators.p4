// The first byte picks an operation on the next two, and the last two get its result.
#include <v1model.p4>

enum bit<8> Op {
    saturate = 0, saturate_signed = 1, shift = 2, compare = 3, multiply = 4,
    divide = 5, slices = 6, compound = 7, lists = 8, constants = lists + 1
}

type bit<8> Tag;
struct pair_t<T> { T first; T second; }
const pair_t<bit<8>> LIMITS = { second = 0x80, first = 0x7f };
const int BIG = (1 << 100) / 3;

header header_t { Op op; bit<8> a; bit<8> b; bit<16> result; }
struct metadata_t {}
#include "include/flat.p4"

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    bit<8> a = hdr.h.a;
    bit<8> b = hdr.h.b;
    int<8> x = (int<8>)a;
    int<8> y = (int<8>)b;
    bit<16> r = 0;

    apply {
        switch (hdr.h.op) {
            Op.saturate:        { r = (a |+| b) ++ (a |-| b); }
            Op.saturate_signed: { r = (bit<16>)((x |+| y) ++ (x |-| y)); }
            Op.shift:           { r = (a << b) ++ (bit<8>)(x >> b); }
            Op.compare:         { r = (a < b ? 0x100 : 0) | (x < y ? 16w0x10 : 0) | (bit<16>)(bit<1>)((Tag)a == (Tag)b); }
            Op.multiply:        { r = (bit<16>)((int<16>)x * (int<16>)y); }
            Op.divide:          { r = (a / 10) ++ (b % 10); }
            Op.slices: {
                r[11:4][5:2] = a[7:4];
                r[b[1:0] +: 2] = a[b[2:0] +: 2];
            }
            Op.compound: {
                a += b;
                a <<= 1;
                a ^= 0x0f;
                b |-|= 0x10;
                r = a ++ b;
            }
            Op.lists: {
                pair_t<bit<8>> pair = { a, b };
                pair = { pair.second, pair.first };
                tuple<bit<8>, bool> both = { pair.first, pair == LIMITS };
                r = both[0] ++ (both[1] ? 8w1 : 8w0);
            }
            Op.constants: { r = BIG[99:92] ++ (bit<8>)(hdr.h.minSizeInBytes() - 6); }
            default:      { mark_to_drop(std); }
        }
        hdr.h.result = r;
    }
}

#include "include/switch.p4"
