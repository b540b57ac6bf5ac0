// Names that are keywords elsewhere, that flatten to one identifier, or that could end a comment or a string.
#include <v1model.p4>
header words_t { bit<8> logic; bit<8> input; bit<8> a_b; bit<8> module; bit<8> valid; bit<8> unused; }
header plain_t { bit<8> b; }
struct nested_t { plain_t a; }
struct headers_t { words_t words; nested_t words_; plain_t words_a; }
struct metadata_t { bit<8> aclk; }
parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start { packet.extract(hdr.words); transition select(hdr.words.logic) { 1: wire; default: accept; } }
    @name("verilator lint_off */ </script> \"$x [exit]") state wire { packet.extract(hdr.words_.a); packet.extract(hdr.words_a); transition accept; }
}
control Nothing(inout headers_t hdr, inout metadata_t meta) { apply {} }
control Work(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    @name("*/ `define x\\") register<bit<8>>(4) reg;
    @name("</script><b>\"$x [exit]") action always(bit<8> signed, bit<8> register_) { hdr.words.input = signed + register_; }
    @name("</script>\"$x [exit]") table begin { key = { hdr.words.a_b: exact @name("long*/"); hdr.words_a.b: exact @name("long"); } actions = { always; NoAction; } }
    @name("_script___x__exit_") table end { key = { hdr.words_.a.b: ternary; } actions = { always; NoAction; } size = 4; }
    apply {
        begin.apply();
        end.apply();
        reg.read(meta.aclk, (bit<32>)hdr.words.module);
        reg.write((bit<32>)hdr.words.module, meta.aclk + hdr.words.valid);
        hdr.words.unused = meta.aclk ^ hdr.words_a.b ^ hdr.words_.a.b;
    }
}
control Pass(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) { apply {} }
control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }
V1Switch(Parse(), Nothing(), Work(), Pass(), Nothing(), Deparse()) main;
