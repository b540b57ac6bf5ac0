// Scales a hash to a port from 1 to `in_ports`. With no ports to choose from, it gives port 0.
`default_nettype none

module port_picker (
    input  wire         aclk,
    input  wire  [15:0] in_hash,
    input  wire  [ 3:0] in_ports,
    output logic [ 3:0] out_port  // a cycle later
);

  wire [3:0] share = 4'((20'(in_hash) * 20'(in_ports)) >> 16);

  always_ff @(posedge aclk) out_port <= in_ports == 0 ? 4'd0 : share + 4'd1;

endmodule

`default_nettype wire
