// A hash of two IPv4 addresses that is the same in both directions.
`default_nettype none

module flow_hash (
    input  wire         aclk,
    input  wire  [31:0] in_src,
    input  wire  [31:0] in_dst,
    output logic [15:0] out_hash  // two cycles later
);

  logic [15:0] folded;

  always_ff @(posedge aclk) begin
    folded   <= in_src[31:16] ^ in_src[15:0] ^ in_dst[31:16] ^ in_dst[15:0];
    out_hash <= folded * 16'h9e37;
  end

endmodule

`default_nettype wire
