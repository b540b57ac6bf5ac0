// Header stacks and unions, a sub-parser that fills part of a stack, and a deparser that chooses.
#include <v1model.p4>

header command_t { bit<8> which; bit<8> index; }
header tag_t { bit<1> more; bit<7> id; }
header short_t { bit<8> kind; }
header long_t { bit<8> kind; bit<8> data; }
header_union option_t { short_t short; long_t long; }

struct headers_t {
    command_t   command;
    tag_t[4]    tags;
    option_t[2] options;
}
struct metadata_t {}

parser Tags(packet_in packet, inout tag_t[4] tags) {
    state start {
        packet.extract(tags.next);
        transition select(tags.last.more) {
            1: start;
            0: accept;
        }
    }
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.command);
        Tags.apply(packet, hdr.tags);
        transition select(hdr.tags.last.id) {
            0x7f:    extra_tag;
            default: option;
        }
    }
    state extra_tag {
        packet.extract(hdr.tags.next);
        transition option;
    }
    state option {
        transition select(packet.lookahead<bit<8>>()) {
            1:       short;
            2:       long;
            default: accept;
        }
    }
    state short {
        packet.extract(hdr.options.next.short);
        transition option;
    }
    state long {
        packet.extract(hdr.options.next.long);
        transition option;
    }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        std.egress_spec = std.parser_error == error.StackOutOfBounds ? 9w2 : 9w1;
        switch (hdr.command.which) {
            1: {
                hdr.tags.push_front(2);
                hdr.tags[0].setValid();
            }
            2: { hdr.tags.pop_front(1); }
            3: { hdr.tags[hdr.command.index].id = hdr.tags[hdr.command.index + 1].id; }
            4: { hdr.options[hdr.command.index].long = { 2, 0xcc }; }
            5: { hdr.options[0] = hdr.options[1]; }
        }
    }
}

#define DEPARSE Deparse
control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.command);
        if (hdr.command.which == 6) {
            packet.emit(hdr.tags[1]);
            packet.emit<short_t>({ hdr.command.index });
        }
        packet.emit(hdr.tags);
        packet.emit(hdr.options);
    }
}

#include "include/switch.p4"
