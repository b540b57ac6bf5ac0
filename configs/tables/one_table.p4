// A switch that is one table, so that its area is the table's. The file that includes this one
// defines KEY and SIZE. A hit chooses the port, and a miss goes to port 0.
#include <core.p4>
#include <v1model.p4>
#include "../include/protocols.p4"

struct headers_t {
    ethernet_t ethernet;
    ipv4_t     ipv4;
}

struct metadata_t {}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        packet.extract(hdr.ipv4);
        transition accept;
    }
}

control IngressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    action send(bit<9> port) { std.egress_spec = port; }

    table ports {
        key = { KEY }
        actions = { send; }
        const default_action = send(0);
        size = SIZE;
    }

    apply { ports.apply(); }
}

control NoChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control EgressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {}
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(Parse(), NoChecksum(), IngressPipe(), EgressPipe(), NoChecksum(), Deparse()) main;
