// The bus on which the host reaches the core's memories.
package {{ top }}_pkg;

  localparam int MEMORY_BITS = {{ map.memory_bits }};
  localparam int INDEX_BITS = {{ map.index_bits }};
  localparam int DATA_WORDS = {{ map.data_words }};  // 0 if the core has no memories
  localparam int DATA_BITS = {{ 32 * map.data_words.max(1) }};

  // All but `write` and `read` are steady from long before either until long after.
  typedef struct packed {
    logic write;
    logic read;
    logic [MEMORY_BITS-1:0] memory;
    logic [INDEX_BITS-1:0] index;
    logic [DATA_BITS-1:0] data;
  } request_t;

  // The responses of all memories are joined with OR.
  typedef struct packed {
    logic known;  // the memory and the index exist
    logic busy;
    logic pause;  // asks for a gap between packets
    logic [DATA_BITS-1:0] data;
  } response_t;

endpackage

