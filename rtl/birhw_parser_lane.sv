// Takes 16 bits from any place in the packet's view, or in the data stores. Both wrap round.
`default_nettype none

module birhw_parser_lane #(
    parameter int STORE_BITS = 96,
    parameter int TAP_BITS   = 7
) (
    input  wire [         127:0] view,
    input  wire [STORE_BITS-1:0] stores,
    input  wire                  from_packet,
    input  wire [  TAP_BITS-1:0] start,  // from the top
    output wire [          15:0] value
);

  localparam int ROW_BITS = STORE_BITS > 64 ? $clog2(STORE_BITS) - 5 : 1;
  localparam int RING_BITS = 32 << ROW_BITS;

  wire [RING_BITS-1:0] ring = RING_BITS'(stores) << (RING_BITS - STORE_BITS);

  // The bits lie in the left half of one row of 32, and the right half of that row or the one before.
  wire [TAP_BITS-6:0] right_row = start[TAP_BITS-1:5];
  wire [TAP_BITS-6:0] left_row = right_row + (TAP_BITS - 5)'(start[4]);
  wire [31:0] of_view = {view[{~left_row[1:0], 5'd16}+:16], view[{~right_row[1:0], 5'd0}+:16]};
  wire [31:0] of_stores = {
    ring[{~left_row[ROW_BITS-1:0], 5'd16}+:16], ring[{~right_row[ROW_BITS-1:0], 5'd0}+:16]
  };
  wire [31:0] row = from_packet ? of_view : of_stores;

  wire [46:0] twice = {row, row[31:17]};
  wire [22:0] bytes = twice[{1'b0, ~start[4:3], 3'd0}+:23];
  wire [16:0] pairs = bytes[{2'b0, ~start[2:1], 1'b0}+:17];
  assign value = start[0] ? pairs[15:0] : pairs[16:1];

endmodule

`default_nettype wire
