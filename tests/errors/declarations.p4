// Faulty declarations. What only uses one of them draws no further error.
#include <v1model.p4>

error { NoMatch } // error: `error` already has a member `NoMatch`

typedef bit<48> address_t;
header typo_t { adress_t a; } // error: unknown type `adress_t` // note: did you mean `address_t`?
struct uses_typo_t { typo_t h; }
header twice_t { bit<8> a; bit<8> a; } // error: `a` appears twice
header varbits_t { varbit<8> a; varbit<8> b; } // error: a header can have only one `varbit` field
header code_t { error code; } // error: a header cannot have a field of type `error`
header_union bits_t { bit<8> a; } // error: a union's fields must be headers, not `bit<8>`
struct packet_t { packet_in packet; } // error: a struct cannot have a field of type `packet_in`
struct address_t {} // error: `address_t` is already declared
header box_t<T> { T value; }
typedef box_t<error> boxed_t; // error: a header cannot have a field of type `error`
typedef box_t bare_t; // error: `box_t` takes 1 type argument, not 0
enum bit<2> small_t { big = 4 } // error: this does not fit `bit<2>`
typedef bit<(1 - 2)> negative_t; // error: this cannot be negative
bit<8> global; // error: a variable cannot be global
const int RATIO = 1 / 0; // error: this divides by zero
const bool SURE = static_assert(1 > 2, "no"); // error: this assertion fails: no

bit<8> forgets(in bool b) { if (b) { return 1; } } // error: `forgets` can end without a `return`
void recurses() { recurses(); } // error: unknown function or action `recurses`
void leaves() { exit; } // error: only a control or an action can `exit`
action misordered(bit<8> data, inout bit<8> value) {} // error: must come before its data

parser Stateless(packet_in packet) { state begin { transition accept; } } // error: has no `start` state

parser P(packet_in packet, out box_t<bit<8>> h) {
    value_set<bit<16>>(4) wide;
    state start {
        return; // error: a parser cannot `return`
        transition select(h.value) {
            1: acept; // error: unknown state `acept` // note: did you mean `accept`?
            (1, 2): accept; // error: expected 1 value to match, found 2
            16w1: accept; // error: expected `bit<8>`, found `bit<16>`
            wide: accept; // error: does not fit this `select`
        }
    }
}

control C(inout bit<8> value, in bit<8> other) {
    action set(bit<8> data) { value = data; }
    action bump(inout bit<8> target) { target = target + 1; }
    table no_actions { key = { value: exact; } } // error: `no_actions` has no `actions`
    table lists {
        key = { value: exakt; } // error: v1model has no match kind `exakt` // note: did you mean `exact`?
        actions = {
            sett; // error: unknown action `sett` // note: did you mean `set`?
            set(1); // error: an action's data comes from the table's entries
            bump; // error: `bump` needs an argument for `target`
        }
    }
    table properties {
        key = { value: exact; }
        actions = { @tableonly set; @defaultonly NoAction; }
        default_action = set(1); // error: `set` is `@tableonly`
        sise = 4; // error: unknown table property `sise` // note: did you mean `size`?
        size = other; // error: this must be known at compile time
        counters = 1; // error: expected `direct_counter`, found `int`
        const entries = {
            1: bump(value); // error: `bump` is not among the table's actions
            2: set(other); // error: this must be known at compile time
            3: NoAction; // error: `NoAction` is `@defaultonly`
        }
    }
    apply { lists.apply(); }
}

V1Switch(P(), C(), C(), C(), C()) main; // error: `V1Switch` needs an argument for `dep`
