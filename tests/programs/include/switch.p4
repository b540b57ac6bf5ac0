// The blocks that most test programs leave plain. A program declares `headers_t`, `metadata_t`,
// `Parse` and `In`, and defines one of these macros for each further block of its own.

control Nothing(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

#ifndef VERIFY
#define VERIFY Nothing
#endif

#ifndef COMPUTE
#define COMPUTE Nothing
#endif

#ifndef EGRESS
#define EGRESS PlainEgress
control PlainEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {}
}
#endif

#ifndef DEPARSE
#define DEPARSE EmitAll
control EmitAll(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}
#endif

V1Switch(Parse(), VERIFY(), In(), EGRESS(), COMPUTE(), DEPARSE()) main;
