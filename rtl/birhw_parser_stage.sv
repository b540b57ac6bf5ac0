// One stage of the programmable parser. It takes a packet every clock, and holds it for five.
// The number that ends a name is the cycle in which the value is used.
//
// The host writes the next parser beside the one in use. `in_switch` travels with the packets, and
// every stage parses those behind it with the new one.
`default_nettype none

module birhw_parser_stage #(
    parameter int WINDOW_BYTES = 128,
    parameter int RULES        = 8,
    parameter int STORE_BITS   = 96,   // a multiple of 16, and at least 32
    parameter int KEY_BITS     = 44,   // the top bits of the stores, which rules match
    parameter int LANES        = 2,    // the copies in one rule; at least 2
    parameter int SLOTS        = 4,
    parameter int HEADERS      = 3,    // the slots after these are runs, which an extract lengthens
    parameter int PLACE_BITS   = 2,
    parameter int WORD_BITS    = 581,
    parameter logic [RULES*WORD_BITS-1:0] PROGRAM = '0,  // at power-up, rule 0 on top
    parameter int OFFSET_BITS  = $clog2(WINDOW_BYTES + 2),
    parameter int RULE_BITS    = $clog2(RULES + 1),
    parameter int SLOT_BITS    = 1 + 2 * OFFSET_BITS + PLACE_BITS  // valid, start, end and place
) (
    input  wire                        aclk,
    input  wire                        aresetn,

    input  wire                        in_valid,
    input  wire                        in_switch,
    input  wire  [ 8*WINDOW_BYTES-1:0] in_window,  // the first byte on top
    input  wire  [    OFFSET_BITS-1:0] in_length,  // one more than the window, if longer
    input  wire  [    OFFSET_BITS-1:0] in_cursor,  // in bytes
    input  wire  [                2:0] in_fault,   // whether there is one, above its code
    input  wire  [     STORE_BITS-1:0] in_stores,
    input  wire  [SLOTS*SLOT_BITS-1:0] in_slots,

    output wire                        out_valid,
    output wire                        out_switch,
    output wire  [ 8*WINDOW_BYTES-1:0] out_window,
    output logic [    OFFSET_BITS-1:0] out_length,
    output logic [    OFFSET_BITS-1:0] out_cursor,
    output logic [                2:0] out_fault,
    output logic [     STORE_BITS-1:0] out_stores,
    output logic [SLOTS*SLOT_BITS-1:0] out_slots,

    input  wire                        write,
    input  wire  [      RULE_BITS-1:0] write_rule,
    input  wire  [      WORD_BITS-1:0] word
);

  localparam int CYCLES = 5;
  localparam int WINDOW_BITS = 8 * WINDOW_BYTES;
  localparam int TAP_BITS = STORE_BITS > 128 ? $clog2(STORE_BITS) : 7;
  localparam int NUMBER_BITS = $clog2(SLOTS + 1);
  localparam int SOURCE_BITS = $clog2(LANES + 4);

  // A word's parts, from the bottom up. Each cycle reads its own.
  localparam int FINISH_BITS = 3 + NUMBER_BITS + PLACE_BITS + SOURCE_BITS * STORE_BITS;
  localparam int COMPUTE_BITS = 92 + 2 * OFFSET_BITS;
  localparam int MASK_BITS = 64;
  localparam int FETCH_BITS = OFFSET_BITS + LANES * (1 + TAP_BITS);
  localparam int PATTERN_BITS = 1 + 2 * KEY_BITS;

  localparam logic [1:0] INVALID_ARGUMENT = 2'd0;
  localparam logic [1:0] PACKET_TOO_SHORT = 2'd1;
  localparam logic [1:0] HEADER_TOO_SHORT = 2'd2;
  localparam logic [1:0] TIMEOUT = 2'd3;

  // ---- What waits beside the work ----

  logic [CYCLES-1:0] valids;
  logic [CYCLES-1:0] switches = '0;
  // In flip-flops, of which the stage has many to spare: shift registers would add a LUT for each bit.
  (* keep, shreg_extract = "no" *) logic [CYCLES*WINDOW_BITS-1:0] windows;
  logic [OFFSET_BITS-1:0] cursor1, cursor2, cursor3, cursor4;
  logic [OFFSET_BITS-1:0] length1, length2, length3, length4;
  logic [ STORE_BITS-1:0] stores1, stores2, stores3, stores4;
  logic [RULE_BITS:0] rule1, rule2, rule3, rule4;  // under its bank
  wire [2:0] fault4;
  wire [SLOTS*SLOT_BITS-1:0] slots4;

  always_ff @(posedge aclk) begin
    valids   <= aresetn ? {valids[CYCLES-2:0], in_valid} : '0;
    switches <= {switches[CYCLES-2:0], in_switch};
    windows  <= {windows[(CYCLES-1)*WINDOW_BITS-1:0], in_window};
    {cursor4, cursor3, cursor2, cursor1} <= {cursor3, cursor2, cursor1, in_cursor};
    {out_length, length4, length3, length2, length1} <= {length4, length3, length2, length1, in_length};
    {stores4, stores3, stores2, stores1} <= {stores3, stores2, stores1, in_stores};
    {rule4, rule3, rule2} <= {rule3, rule2, rule1};
  end

  assign out_valid  = valids[CYCLES-1];
  assign out_switch = switches[CYCLES-1];
  assign out_window = windows[(CYCLES-1)*WINDOW_BITS+:WINDOW_BITS];

  birhw_delay #(.WIDTH(3 + SLOTS * SLOT_BITS), .CYCLES(CYCLES - 1)) u_results (
      .aclk(aclk),
      .in  ({in_fault, in_slots}),
      .out ({fault4, slots4})
  );

  // ---- Cycle 0: the first rule that matches ----

  logic bank = 1'b0;
  wire [RULES-1:0] hits;

  for (genvar rule = 0; rule < RULES; rule++) begin : g_rule
    // Whether the rule is in use, its value and its mask.
    logic [PATTERN_BITS-1:0] pattern = PROGRAM[WORD_BITS*(RULES-rule)-1-:PATTERN_BITS];
    logic [PATTERN_BITS-1:0] next_pattern;
    always_ff @(posedge aclk) begin
      if (write && write_rule == RULE_BITS'(rule)) next_pattern <= word[WORD_BITS-1-:PATTERN_BITS];
      if (in_switch) pattern <= next_pattern;
    end
    wire [KEY_BITS-1:0] differences = in_stores[STORE_BITS-1-:KEY_BITS] ^ pattern[KEY_BITS+:KEY_BITS];
    assign hits[rule] = pattern[2*KEY_BITS] && (differences & pattern[KEY_BITS-1:0]) == '0;
  end

  logic [RULE_BITS-1:0] first_hit;
  always_comb begin
    first_hit = RULE_BITS'(RULES);
    for (int rule = RULES - 1; rule >= 0; rule--) begin
      if (hits[rule]) first_hit = RULE_BITS'(rule);
    end
  end

  always_ff @(posedge aclk) begin
    rule1 <= {bank, in_fault[2] ? RULE_BITS'(RULES) : first_hit};
    if (in_switch) bank <= !bank;
  end

  wire [  FETCH_BITS-1:0] fetch1;
  wire [   MASK_BITS-1:0] masks2;
  wire [COMPUTE_BITS-1:0] compute3;
  wire [ FINISH_BITS-1:0] finish4;
  wire [ WORD_BITS-PATTERN_BITS-1:0] action;
  wire [4*(RULE_BITS+1)-1:0] rules = {rule1, rule2, rule3, rule4};
  assign {fetch1, masks2, compute3, finish4} = action;

  for (genvar part = 0; part < 4; part++) begin : g_action
    localparam int LOW = (part > 0 ? FINISH_BITS : 0) + (part > 1 ? COMPUTE_BITS : 0) + (part > 2 ? MASK_BITS : 0);
    localparam int WIDTH = part == 0 ? FINISH_BITS : part == 1 ? COMPUTE_BITS : part == 2 ? MASK_BITS : FETCH_BITS;
    birhw_action_memory #(
        .RULES    (RULES),
        .WORD_BITS(WORD_BITS),
        .LOW      (LOW),
        .WIDTH    (WIDTH),
        .PROGRAM  (PROGRAM)
    ) u_memory (
        .aclk         (aclk),
        .address      (rules[(RULE_BITS+1)*part+:RULE_BITS+1]),
        .action       (action[LOW+:WIDTH]),
        .write        (write),
        .write_address({!bank, write_rule}),
        .word         (word)
    );
  end

  // ---- Cycle 1: the view. Its byte n is the one of 16 whose offset is n, modulo 16. ----

  localparam int ROW_BITS = WINDOW_BYTES > 32 ? $clog2(WINDOW_BYTES) - 4 : 1;

  wire  [ROW_BITS+3:0] view_start = (ROW_BITS + 4)'(cursor1) + (ROW_BITS + 4)'(fetch1[FETCH_BITS-1-:OFFSET_BITS]);
  wire  [ROW_BITS-1:0] first_row = view_start[4+:ROW_BITS];
  wire  [        15:0] is_in_first_row = 16'hffff << view_start[3:0];
  logic [       127:0] view2;

  for (genvar column = 0; column < 16; column++) begin : g_column
    wire [(8<<ROW_BITS)-1:0] bytes;
    for (genvar row = 0; row < 1 << ROW_BITS; row++) begin : g_row
      localparam int OFFSET = 16 * row + column < WINDOW_BYTES ? 16 * row + column : 0;
      assign bytes[8*row+:8] = windows[WINDOW_BITS-1-8*OFFSET-:8];
    end
    wire [ROW_BITS-1:0] chosen = is_in_first_row[column] ? first_row : first_row + 1'b1;
    always_ff @(posedge aclk) view2[127-8*column-:8] <= bytes[{chosen, 3'd0}+:8];
  end

  // ---- Cycle 2: the lanes, and the operands that the first two give ----

  wire  [16*LANES-1:0] lanes2;
  logic [16*LANES-1:0] lanes3, lanes4;
  logic [        15:0] left3, right3;

  for (genvar lane = 0; lane < LANES; lane++) begin : g_lane
    wire  [TAP_BITS:0] tap1 = fetch1[(1+TAP_BITS)*(LANES-1-lane)+:1+TAP_BITS];
    logic [TAP_BITS:0] tap2;
    wire  [       3:0] turn = tap1[TAP_BITS] ? view_start[3:0] : '0;
    always_ff @(posedge aclk) tap2 <= {tap1[TAP_BITS:7], tap1[6:3] + turn, tap1[2:0]};

    birhw_parser_lane #(.STORE_BITS(STORE_BITS), .TAP_BITS(TAP_BITS)) u_lane (
        .view       (view2),
        .stores     (stores2),
        .from_packet(tap2[TAP_BITS]),
        .start      (tap2[TAP_BITS-1:0]),
        .value      (lanes2[16*lane+:16])
    );
  end

  always_ff @(posedge aclk) begin
    {lanes4, lanes3} <= {lanes3, lanes2};
    left3  <= lanes2[15:0] & masks2[63:48] | masks2[47:32];
    right3 <= lanes2[31:16] & masks2[31:16] | masks2[15:0];
  end

  // ---- Cycle 3: the ALU, and the length. A length with its top bit set is past every packet. ----

  wire [2:0] operation, shift;
  wire is_stored;
  wire [23:0] addend;
  wire [4:0] wrap;
  wire [OFFSET_BITS-1:0] peek, reach;
  wire [15:0] most;
  wire [19:0] extract_bits, advance_bits;
  assign {operation, is_stored, shift, addend, wrap, peek, reach, most, extract_bits, advance_bits} = compute3;

  wire adds = operation == 3'd0;
  wire [16:0] total = {1'b0, left3} + (adds ? {1'b0, right3} : ~{1'b0, right3}) + 17'(!adds);
  wire [23:0] sum = ((24'(left3) << shift) + addend) & ~(24'hffffff << wrap);
  wire is_long = length3 > OFFSET_BITS'(WINDOW_BYTES);
  wire [OFFSET_BITS-1:0] limit3 = is_long ? OFFSET_BITS'(WINDOW_BYTES) : length3;
  wire [OFFSET_BITS-1:0] remaining = limit3 - cursor3;

  logic [15:0] result4;
  logic [19:0] varying4, extract_bits4, advance_bits4;
  logic [15:0] most4;
  logic [OFFSET_BITS-1:0] remaining4;
  logic is_long4, peek_fails, reach_fails;

  always_ff @(posedge aclk) begin
    case (operation)
      3'd0, 3'd1: result4 <= total[15:0];
      3'd2: result4 <= left3 & right3;
      3'd3: result4 <= left3 | right3;
      3'd4: result4 <= left3 ^ right3;
      3'd5: result4 <= {16{left3 == right3}};
      default: result4 <= {16{total[16]}};
    endcase
    varying4 <= is_stored ? stores3[19:0] : {sum[23:19] != '0, sum[18:0]};
    {extract_bits4, advance_bits4, most4} <= {extract_bits, advance_bits, most};
    {remaining4, is_long4} <= {remaining, is_long};
    peek_fails  <= peek > remaining;
    reach_fails <= reach > remaining;
  end

  // ---- Cycle 4: the checks against the packet, and the writes ----

  wire extract_varies, advance_varies, moves;
  wire [NUMBER_BITS-1:0] slot_number;
  wire [PLACE_BITS-1:0] place;
  wire [SOURCE_BITS*STORE_BITS-1:0] sources;
  assign {extract_varies, advance_varies, slot_number, place, moves, sources} = finish4;

  wire [20:0] extracted = 21'(extract_bits4) + (extract_varies ? 21'(varying4) : '0);
  wire [20:0] advanced = 21'(advance_bits4) + (advance_varies ? 21'(varying4) : '0);
  wire [18:0] extract_end = 19'(cursor4) + 19'(extracted[20:3]);
  wire [18:0] advance_end = 19'(cursor4) + 19'(advanced[20:3]);

  function automatic logic [2:0] fault_of(input logic [20:0] bits, input logic is_past_every_packet,
                                          input logic is_oversized, input logic [OFFSET_BITS-1:0] bytes_left,
                                          input logic fills_window);
    logic is_past_end;
    is_past_end = bits[20:3] > 18'(bytes_left);
    if (bits[2:0] != '0) fault_of = {1'b1, INVALID_ARGUMENT};
    else if (is_past_every_packet || (is_past_end && !fills_window)) fault_of = {1'b1, PACKET_TOO_SHORT};
    else if (is_oversized) fault_of = {1'b1, HEADER_TOO_SHORT};
    else fault_of = {is_past_end, TIMEOUT};
  endfunction

  wire is_too_long = extracted[20:3] > 18'(most4);
  wire [2:0] read_fault = {1'b1, is_long4 ? TIMEOUT : PACKET_TOO_SHORT};
  wire [2:0] extract_fault = fault_of(extracted, extract_end[18:16] != '0, is_too_long, remaining4, is_long4);
  wire [2:0] advance_fault = fault_of(advanced, advance_end[18:16] != '0, 1'b0, remaining4, is_long4);
  wire extracts = !peek_fails && !extract_fault[2];
  wire succeeds = extracts && !reach_fails && !advance_fault[2];

  always_ff @(posedge aclk) begin
    if (succeeds) out_fault <= fault4;
    else if (peek_fails) out_fault <= read_fault;
    else if (!extracts) out_fault <= extract_fault;
    else out_fault <= reach_fails ? read_fault : advance_fault;

    if (succeeds) out_cursor <= moves ? advance_end[OFFSET_BITS-1:0] : cursor4;
    else out_cursor <= extracts ? extract_end[OFFSET_BITS-1:0] : cursor4;
  end
  wire unused = &{1'b0, extract_end, advance_end};

  // A bit is kept, set or cleared, or is taken from its own column of the result or of a lane.
  wire [STORE_BITS-1:0] written;
  for (genvar index = 0; index < STORE_BITS; index++) begin : g_store
    wire [LANES-1:0] copied;
    for (genvar lane = 0; lane < LANES; lane++) begin : g_copied
      assign copied[lane] = lanes4[16*lane+index%16];
    end
    wire [(1<<SOURCE_BITS)-1:0] choices = (1 << SOURCE_BITS)'({copied, 2'b10, result4[index%16], stores4[index]});
    assign written[index] = choices[sources[SOURCE_BITS*index+:SOURCE_BITS]];
  end
  always_ff @(posedge aclk) out_stores <= succeeds ? written : stores4;

  for (genvar slot = 0; slot < SLOTS; slot++) begin : g_slot
    wire [SLOT_BITS-1:0] old = slots4[SLOT_BITS*slot+:SLOT_BITS];
    wire goes_on = slot >= HEADERS && old[SLOT_BITS-1];
    wire [OFFSET_BITS-1:0] start = goes_on ? old[SLOT_BITS-2-:OFFSET_BITS] : cursor4;
    wire is_filled = extracts && slot_number == NUMBER_BITS'(slot + 1);
    always_ff @(posedge aclk) begin
      out_slots[SLOT_BITS*slot+:SLOT_BITS] <= is_filled ? {1'b1, start, extract_end[OFFSET_BITS-1:0], place} : old;
    end
  end

endmodule

`default_nettype wire
