// All that a host controls besides plain entries. The first byte picks one thing.
#include <v1model.p4>

header header_t { bit<8> which; bit<8> index; bit<32> tag; bit<32> number; }
struct metadata_t {}
#include "../programs/include/flat.p4"

struct report_t { bit<8> index; bit<72> wide; }

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    register<bit<160>>(2) cells;
    counter(4, CounterType.packets_and_bytes) volume;
    meter(2, MeterType.packets) rate;
    direct_counter(CounterType.bytes) port_bytes;
    action_selector(HashAlgorithm.identity, 4, 4) paths;

    action send(bit<9> port) { std.egress_spec = port; }
    action drop() { mark_to_drop(std); }

    table ports {
        key = { hdr.h.index & 0x0f: exact @name("index"); }
        actions = { send; @defaultonly drop; }
        default_action = send(1);
        counters = port_bytes;
        size = 2;
    }
    table routes {
        key = { hdr.h.index: exact; hdr.h.number: selector; }
        actions = { send; drop; }
        implementation = paths;
        size = 2;
    }
    table detours {
        key = { hdr.h.index: exact; hdr.h.number: selector; }
        actions = { drop; send; }
        implementation = paths;
        size = 2;
    }

    apply {
        switch (hdr.h.which) {
            0: {
                // A tag that only the host writes, above four copies of a count of packets.
                bit<160> cell;
                cells.read(cell, (bit<32>)hdr.h.index);
                hdr.h.tag = cell[159:128];
                hdr.h.number = cell[31:0];
                bit<32> next = cell[31:0] + 1;
                cells.write((bit<32>)hdr.h.index, cell[159:128] ++ next ++ next ++ next ++ next);
            }
            1: { volume.count((bit<32>)hdr.h.index); }
            2: { rate.execute_meter((bit<32>)hdr.h.index, hdr.h.number); }
            3: { digest<report_t>(1, { hdr.h.index, 8w0xab ++ hdr.h.tag ++ hdr.h.number }); }
            4: { ports.apply(); }
            5: { routes.apply(); }
            6: { detours.apply(); }
            7: { std.mcast_grp = (bit<16>)hdr.h.index; }
            8: { clone(CloneType.I2E, (bit<32>)hdr.h.index); }
        }
    }
}

#include "../programs/include/switch.p4"
