a: { type: header, fields: [x: 8] }
b: { type: header, fields: [x: 8] } # error: `b` has no one place
s: { type: header, max_depth: 2, fields: [x: 8, rest: y * 8] } # error: no earlier field `y`
intrinsic_metadata: { type: metadata, fields: [egress_specification: 32] }
ab_p: { type: parse_state, extracts: [a, b], select_value: [a.x] }
ba_p: { type: parse_state, extracts: [b, a] }
s_p: { type: parse_state, extracts: ["s[2]"] } # error: expected an index from 0 to 1
parser:
  type: parser
  format: dot
  start_state: ab_p
  implementation: >-
    digraph {
      ab_p -> ba_p [value=one] # error: expected a number, found `one`
      ab_p -> ss_p [value=2] # error: no parse_state `ss_p` // note: did you mean `s_p`?
      ab_p -> s_p [valu=3] # error: `valu` means nothing // note: did you mean `value`?
    }
act_a:
  type: action
  parameter_list: [port]
  implementation: |
    modify_field(a.y, 1); # error: no field `a.y` is declared // note: did you mean `a.x`?
    modify_field(a.x, prot); # error: no parameter `prot` // note: did you mean `port`?
    modify_feild(a.x, 1); # error: is not a primitive // note: did you mean `modify_field`?
    add_header(a.x); # error: expected a header
    add_to_field(a.x); # error: `add_to_field` takes a field and a value
t: { type: table, match_on: { a.x: exakt } } # error: expected `exact` or // note: did you mean `exact`?
u: { type: table }
flow:
  type: control_flow
  format: dot
  implementation: |
    digraph {
      t -> u [action=act] # error: no action `act` is declared // note: did you mean `act_a`?
    }
cycle: { type: control_flow, format: dot, implementation: "digraph { t -> t }" } # error: the flow loops through `t`
split: { type: control_flow, format: dot, implementation: "digraph { t u }" } # error: a control flow has one start
cut: { type: control_flow, format: dot, implementation: "digraph { t -> " } # error: expected a name or a value
layout:
  type: processor_layout
  format: list
  implementation:
    - parser
    - flow
    - parser # error: a core has one parser
table_initialization:
  - t: { match_values: { a.x: 1 }, action: act_a } # error: the entry gives `port` no value
