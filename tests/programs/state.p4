// Registers, counters, meters and the smaller externs. The first byte picks one.
#define V1MODEL_VERSION 20200408
#include <v1model.p4>

header header_t { bit<8> which; bit<8> index; bit<8> result; }
struct metadata_t {}
#include "include/flat.p4"

struct cell_t { bool seen; bit<8> total; }
struct report_t { PortId_t port; bit<8> index; }

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    register<cell_t, bit<8>>(4) cells;
    counter<bit<8>>(4, CounterType.bytes) volume;
    meter<bit<8>>(2, MeterType.packets) rate;
    direct_meter<bit<8>>(MeterType.bytes) entry_rate;

    action read_colour() { entry_rate.read(hdr.h.result); }

    table policed {
        key = { hdr.h.index: exact; }
        actions = { read_colour; }
        meters = entry_rate;
        size = 2;
    }

    apply {
        switch (hdr.h.which) {
            0: {
                cell_t cell;
                cells.read(cell, hdr.h.index);
                cells.write(hdr.h.index, { true, cell.total + hdr.h.result });
                hdr.h.result = cell.seen ? cell.total : 0xff;
            }
            1: { volume.count(hdr.h.index); }
            2: { rate.execute_meter(hdr.h.index, hdr.h.result); }
            3: { policed.apply(); }
            4: { random(hdr.h.result, 0x50, 0x5b); }
            5: { truncate((bit<32>)hdr.h.index); }
            6: { hdr.h.result = (bit<8>)std.packet_length; }
            7: { assert(hdr.h.index == 0); }
            8: { digest<report_t>(1, { std.ingress_port, hdr.h.index }); }
        }
    }
}

#include "include/switch.p4"
