// A parser for programs whose one header is `hdr.h`, of the type `header_t` that they declare.

struct headers_t {
    header_t h;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.h);
        transition accept;
    }
}
