h_t:
  type: struct
  fields:
    - a: 8
    - a: 8 # error: `a` appears twice
    - b: 0 # error: expected a whole number from 1 to 65536
    - c: 3
k_t: { type: struct, fields: [key: 8] }
odd: { type: strukt } # error: `strukt` is not a type of object // note: did you mean `struct`?
m:
  type: metadata
  values: k_t
  visibility: inpt # error: expected `none` or // note: did you mean `input`?
  value_init: 1 # error: unknown key `value_init` // note: did you mean `value_inits`?
n: { type: metadata, values: kk_t } # error: no struct `kk_t` is declared // note: did you mean `k_t`?
t: { type: table, match_type: lpm, depth: 1, request: k_t, response: k_t }
u: { type: table, match_type: exact, request: k_t, response: k_t } # error: `u` has no `depth`
tools: { type: other_module, operations: [mix] }
one:
  type: basic_block
  local_header: h_t
  instructions:
    - [V, a, m.kye] # error: no field `m.kye` is declared // note: did you mean `m.key`?
    - [V, a, 1 +] # error: expected a value, found the end
    - [V, a, 1 @ 2] # error: `@` has no meaning here
    - [V, a + 1, 2] # error: expected a field
    - [V, a] # error: an instruction is its type and two arguments
    - [O, tLookup, [m, m]] # error: `one` has no `local_table`
    - [O, hInsert, []] # error: 12 bits are not a whole number of bytes
    - [O, hRemove, [8]] # error: at most one hInsert or hRemove
    - [O, hInsrt, []] # error: expected `hInsert` or // note: did you mean `hInsert`?
    - [M, tools.max, [m, m]] # error: no operation of `tools` `max` // note: did you mean `mix`?
    - [M, tools.mix, [m, m]] # error: cannot find the module `tools_mix`
  next_control_state:
    - $offset$
    - [a == 1, tow] # error: no basic_block `tow` is declared // note: did you mean `two`?
    - $done$
two:
  type: basic_block
  local_table: t
  instructions:
    - [O, tLookup, [m]] # error: the operands of this operation are `[response, request]`
  next_control_state: [$offset$] # error: this control state is not complete
flow: { type: control_flow, start_control_state: [0, one] }
queues: { type: other_processor, class: TrafficManager }
layout:
  type: processor_layout
  format: list
  implementation:
    - flow
    - queues
    - queues # error: a core has one traffic manager
table_initialization:
  - t: { key: { key: 1 }, mask: { key: 1 } } # error: an entry of `t` needs a prefix for `key`
  - t: { key: { key: 2 } } # error: `t` is full
  - tt: { key: { key: 2 } } # error: no table `tt` is declared // note: did you mean `t`?
