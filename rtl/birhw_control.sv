// The AXI4-Lite slave. regmap.json gives the addresses.
//
// A memory's words are wider than the bus, so they pass through the data registers, and one write
// to a command register moves a whole word. Its response waits until that is done.
`default_nettype none

module birhw_control #(
    parameter logic [31:0] BUILD_ID = 32'd0,
    parameter int STATISTICS = 1,
    // Longer than any lookup, so that none sees two writes, and than a memory takes to answer.
    parameter int SETTLE_CYCLES = 8
) (
    input  wire                     aclk,
    input  wire                     aresetn,

    input  wire  [            15:0] s_axil_awaddr,
    input  wire                     s_axil_awvalid,
    output wire                     s_axil_awready,
    input  wire  [            31:0] s_axil_wdata,
    input  wire  [             3:0] s_axil_wstrb,
    input  wire                     s_axil_wvalid,
    output wire                     s_axil_wready,
    output wire  [             1:0] s_axil_bresp,
    output wire                     s_axil_bvalid,
    input  wire                     s_axil_bready,
    input  wire  [            15:0] s_axil_araddr,
    input  wire                     s_axil_arvalid,
    output wire                     s_axil_arready,
    output logic [            31:0] s_axil_rdata,
    output logic [             1:0] s_axil_rresp,
    output logic                    s_axil_rvalid,
    input  wire                     s_axil_rready,

    input  wire  [2*STATISTICS-1:0] increments,

    output wire  birhw_pkg::request_t  host,
    input  wire  birhw_pkg::response_t answer
);

  localparam int MEMORY_BITS = birhw_pkg::MEMORY_BITS;
  localparam int INDEX_BITS = birhw_pkg::INDEX_BITS;
  localparam int DATA_WORDS = birhw_pkg::DATA_WORDS;
  localparam int DATA_BITS = birhw_pkg::DATA_BITS;
  localparam logic [1:0] OKAY = 2'b00;
  localparam logic [1:0] SLVERR = 2'b10;
  localparam int STATISTICS_AT = 'h0040;
  localparam int DATA_AT = 'h1000;

  logic [32*STATISTICS-1:0] counts;
  for (genvar count = 0; count < STATISTICS; count++) begin : g_count
    logic [1:0] increment;
    always_ff @(posedge aclk) begin
      increment <= aresetn ? increments[2*count+:2] : '0;
      counts[32*count+:32] <= aresetn ? counts[32*count+:32] + 32'(increment) : '0;
    end
  end

  // ---- Writes ----

  typedef enum logic [2:0] {
    IDLE,
    DECODE,
    SELECT,
    FINISH,
    RESPOND
  } state_t;

  state_t      state = IDLE;
  logic        has_address;
  logic        has_value;
  logic [15:0] address;
  logic [31:0] value;
  logic        is_whole;
  logic        failed;
  logic [$clog2(SETTLE_CYCLES+1)-1:0] countdown;

  logic                 host_write = 1'b0;
  logic                 host_read;
  logic [DATA_BITS-1:0] host_data;
  wire  [DATA_BITS-1:0] answer_data = answer.data;
  wire                  unused = answer.pause;

  assign s_axil_awready = !has_address;
  assign s_axil_wready  = !has_value;
  assign s_axil_bvalid  = state == RESPOND;
  assign s_axil_bresp   = failed ? SLVERR : OKAY;

  // From 0x8000, each memory has a command that writes and then one that reads.
  assign host = {host_write, host_read, address[3+:MEMORY_BITS], value[INDEX_BITS-1:0], host_data};
  wire is_read = address[2];
  wire is_sound = DATA_WORDS > 0 && is_whole && address[1:0] == '0;
  wire is_data = is_sound && address[15:12] == 4'(DATA_AT >> 12) && {1'b0, address[11:2]} + 1'b1 <= 11'(DATA_WORDS);
  wire is_command = is_sound && address[15] && address[14:3] >> MEMORY_BITS == '0 && value >> INDEX_BITS == '0;
  wire settled = countdown == '0 && !answer.busy;
  wire finishes = state == FINISH && settled;

  always_ff @(posedge aclk) begin
    if (!has_address) {has_address, address} <= {s_axil_awvalid, s_axil_awaddr};
    if (!has_value) {has_value, value, is_whole} <= {s_axil_wvalid, s_axil_wdata, s_axil_wstrb == '1};
    if (countdown != '0) countdown <= countdown - 1'b1;
    host_write <= 1'b0;
    host_read  <= 1'b0;
    case (state)
      IDLE: if (has_address && has_value) state <= DECODE;
      DECODE: begin
        state     <= is_command ? SELECT : RESPOND;
        failed    <= !is_data && !is_command;
        countdown <= $bits(countdown)'(SETTLE_CYCLES);
      end
      SELECT:
      if (settled) begin
        state      <= answer.known ? FINISH : RESPOND;
        failed     <= !answer.known;
        host_write <= answer.known && !is_read;
        host_read  <= answer.known && is_read;
        countdown  <= $bits(countdown)'(8);
      end
      FINISH: if (finishes) state <= RESPOND;
      default:
      if (s_axil_bready) begin
        state       <= IDLE;
        has_address <= 1'b0;
        has_value   <= 1'b0;
      end
    endcase
    if (!aresetn) begin
      state       <= IDLE;
      has_address <= 1'b0;
      has_value   <= 1'b0;
      countdown   <= '0;
      host_write  <= 1'b0;
      host_read   <= 1'b0;
    end
  end

  for (genvar word = 0; word < DATA_BITS / 32; word++) begin : g_data
    logic loads_value;
    logic loads_answer;
    always_ff @(posedge aclk) begin
      loads_value  <= state == DECODE && is_data && address[11:2] == 10'(word);
      loads_answer <= finishes && is_read;
      if (loads_value || loads_answer) host_data[32*word+:32] <= is_read && address[15] ? answer_data[32*word+:32] : value;
    end
  end

  // ---- Reads ----

  logic        reading;
  logic [15:0] read_address;
  logic        read_found;
  logic [31:0] read_value;

  assign s_axil_arready = !reading;

  always_comb begin
    read_found = read_address == '0;
    read_value = read_found ? BUILD_ID : '0;
    for (int count = 0; count < STATISTICS; count++) begin
      if (read_address == 16'(STATISTICS_AT + 4 * count)) {read_found, read_value} = {1'b1, counts[32*count+:32]};
    end
    for (int word = 0; word < DATA_WORDS; word++) begin
      if (read_address == 16'(DATA_AT + 4 * word)) {read_found, read_value} = {1'b1, host_data[32*word+:32]};
    end
  end

  always_ff @(posedge aclk) begin
    if (!reading) {reading, read_address} <= {s_axil_arvalid, s_axil_araddr};
    if (!s_axil_rvalid) begin
      s_axil_rvalid <= reading;
      s_axil_rdata  <= read_value;
      s_axil_rresp  <= read_found ? OKAY : SLVERR;
    end else if (s_axil_rready) begin
      s_axil_rvalid <= 1'b0;
      reading       <= 1'b0;
    end
    if (!aresetn) begin
      reading       <= 1'b0;
      s_axil_rvalid <= 1'b0;
    end
  end

endmodule

`default_nettype wire
