// Written by birhw from {{ source }}.
{%- for line in remarks %}
// {{ line }}
{%- endfor %}
#include <core.p4>
#include <v1model.p4>
{% for declaration in types %}
{{ declaration }}
{% endfor %}
struct headers_t {
{%- for line in headers %}
    {{ line }}
{%- endfor %}
}

struct metadata_t {
{%- for line in metadata %}
    {{ line }}
{%- endfor %}
}
{% for declaration in globals %}
{{ declaration }}
{% endfor %}
parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
{{ parser }}}

control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control Match(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
{{ ingress }}}

control Finish(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
{{ egress }}}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply {
{%- for header in emitted %}
        packet.emit({{ header }});
{%- endfor %}
    }
}

V1Switch(Parse(), Verify(), Match(), Finish(), Update(), Deparse()) main;

