// The rest of a program whose parser is `Parse`: every packet leaves as it came.

control NoChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control Nothing(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {}
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

V1Switch(Parse(), NoChecksum(), Nothing(), Nothing(), NoChecksum(), Deparse()) main;
