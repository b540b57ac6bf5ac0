// Connects one memory to the host's bus.
`default_nettype none

module birhw_host_port #(
    parameter int NUMBER       = 0,  // the memory's, in regmap.json
    parameter int DEPTH        = 16,
    parameter int WIDTH        = 32,
    parameter int ADDRESS_BITS = DEPTH > 1 ? $clog2(DEPTH) : 1
) (
    input  wire                     aclk,
    input  wire                     aresetn,

    input  wire  birhw_pkg::request_t  host,
    output wire  birhw_pkg::response_t answer,

    output logic                    write = 1'b0,
    output wire  [ADDRESS_BITS-1:0] address,
    output wire  [       WIDTH-1:0] data,
    input  wire  [       WIDTH-1:0] word,  // the one at `address`, once `busy` is low
    input  wire                     busy,
    input  wire                     pause
);

  localparam int DATA_BITS = birhw_pkg::DATA_BITS;

  logic             is_other;  // this way round, it is the reset of `selected_word`
  logic             was_busy;
  logic [WIDTH-1:0] selected_word;

  always_ff @(posedge aclk) begin
    is_other      <= 32'(host.memory) != NUMBER || 32'(host.index) >= DEPTH;
    write         <= aresetn && !is_other && host.write;
    was_busy      <= busy;
    selected_word <= is_other ? '0 : word;
  end

  assign address = ADDRESS_BITS'(host.index);
  assign data    = WIDTH'(host.data);
  assign answer  = {!is_other, was_busy, pause, DATA_BITS'(selected_word)};

  wire unused = &{1'b0, host};

endmodule

`default_nettype wire
