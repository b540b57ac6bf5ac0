// A delay line with no reset and no enable, so that it maps to shift-register LUTs.
`default_nettype none

module birhw_delay #(
    parameter int WIDTH  = 8,
    parameter int CYCLES = 2  // at least 2
) (
    input  wire              aclk,
    input  wire  [WIDTH-1:0] in,
    output logic [WIDTH-1:0] out
);

  logic [WIDTH*(CYCLES-1)-1:0] line;

  always_ff @(posedge aclk) {out, line} <= {line, in};

endmodule

`default_nettype wire
