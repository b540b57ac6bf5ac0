// Keeps a digest's messages until the host takes them. When it is full, new ones are lost.
`default_nettype none

module birhw_digest_queue #(
    parameter int WIDTH = 8,
    parameter int DEPTH = 32  // a power of two
) (
    input  wire              aclk,
    input  wire              aresetn,
    input  wire              push,
    input  wire  [WIDTH-1:0] message,
    input  wire              pop,
    output logic [WIDTH+1:0] popped  // whether any was lost, whether there was one, the message
);

  localparam int BITS = $clog2(DEPTH);

  logic [WIDTH-1:0] messages[DEPTH];
  logic [   BITS:0] pushes;
  logic [   BITS:0] pops;
  logic             lost;

  wire is_empty = pushes == pops;
  wire is_full = pushes == {!pops[BITS], pops[BITS-1:0]};

  always_ff @(posedge aclk) if (push && !is_full) messages[pushes[BITS-1:0]] <= message;

  always_ff @(posedge aclk) begin
    if (push && !is_full) pushes <= pushes + 1'b1;
    if (pop && !is_empty) pops <= pops + 1'b1;
    if (pop) popped <= {lost, !is_empty, is_empty ? {WIDTH{1'b0}} : messages[pops[BITS-1:0]]};
    lost <= (lost && !pop) || (push && is_full);
    if (!aresetn) {pushes, pops, lost} <= '0;
  end

endmodule

`default_nettype wire
