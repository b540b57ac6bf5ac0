// The part of a birhw driver that is the same for every core. A core's driver includes it once,
// and all of it is static, so the drivers of several cores link together.
//
// The driver keeps a copy of every table's memories, and changes a table by writing single words.
// Each write leaves every key with its answer from before the change or from after it.

#include <stddef.h>
#include <string.h>

// ---- How a driver describes its core ----

// No field, position, id or action.
#define BIRHW_NONE UINT32_MAX

typedef struct {
    uint32_t command;  // an index written here stores a word, and one written 4 above loads it
    uint32_t width;
    uint32_t depth;  // zero ends a list
    uint32_t copy;   // where the storage has its words, or BIRHW_NONE
} birhw_memory_t;

typedef struct {
    const birhw_memory_t *memory;
    const uint8_t (*taps)[6];  // for each address bit: it is a ^ b ^ (c & d) ^ (e & f) of the mix
} birhw_way_t;

typedef struct {
    const uint32_t *mix;  // 32 masks as wide as the key; a bit of the mix is the parity under one
    const birhw_way_t *ways;
    uint32_t way_count;
} birhw_hash_t;

typedef enum { BIRHW_MASKED, BIRHW_AT_LEAST, BIRHW_ABOVE, BIRHW_AT_MOST, BIRHW_BELOW } birhw_test_t;

typedef struct {
    uint32_t low;
    uint32_t width;
    birhw_test_t test;
} birhw_plane_t;

typedef struct {
    const birhw_memory_t *patterns;
    const birhw_plane_t *planes;
    uint32_t plane_count;
    uint32_t slice_width;
    bool has_ranges;
} birhw_tcam_t;

typedef struct {
    const birhw_memory_t *memory;
    uint32_t fan_out;
    uint32_t payload_width;
    uint32_t free_nodes;  // a pool in the storage
} birhw_level_t;

typedef struct {
    const birhw_level_t *levels;  // the root first
    uint32_t level_count;
    uint32_t prefix_low;
    uint32_t prefix_width;
    uint32_t chains;  // in the storage: a hash table from prefixes to ids
} birhw_tree_t;

// A member of one of the caller's structs, and its bits in a word.
typedef struct {
    uint32_t offset;
    uint32_t low;
    uint32_t width;
} birhw_field_t;

typedef enum { BIRHW_EXACT, BIRHW_LPM, BIRHW_TERNARY, BIRHW_RANGE, BIRHW_OPTIONAL } birhw_kind_t;

typedef struct {
    birhw_kind_t kind;
    birhw_field_t field;
    uint32_t second;  // the offset of the length, the mask, the high end or the flag
} birhw_key_field_t;

typedef struct {
    const birhw_key_field_t *fields;
    uint32_t field_count;
    uint32_t priority;     // its offset, or BIRHW_NONE
    const uint32_t *kept;  // the bits of a value that the program's own masks keep
} birhw_key_type_t;

typedef enum { BIRHW_ANYWHERE, BIRHW_ENTRIES_ONLY, BIRHW_DEFAULT_ONLY, BIRHW_NAMES_GROUP } birhw_scope_t;

typedef struct {
    const birhw_field_t *parameters;
    uint32_t parameter_count;
    birhw_scope_t scope;
} birhw_action_type_t;

typedef enum {
    BIRHW_LOGIC,
    BIRHW_REGISTERS,
    BIRHW_DIRECT,
    BIRHW_HASH,
    BIRHW_TCAM,
    BIRHW_TREE,
    BIRHW_CAM
} birhw_structure_t;

typedef struct birhw_table birhw_table_t;

// Groups of items, in two tables: one exact on the group, and one on the group and a position.
typedef struct {
    const birhw_table_t *sizes;
    const birhw_table_t *items;
} birhw_lists_t;

struct birhw_table {
    birhw_structure_t structure;
    uint32_t size;
    uint32_t key_width;
    uint32_t action_width;
    uint32_t data_width;
    uint32_t id_width;
    uint32_t stored_id_width;        // of the id above a result, where results are not indexed by id
    bool has_priorities;
    bool learns;                     // packets change it, so each operation reads the core
    uint32_t count;                  // in the storage: the number of entries
    uint32_t free_ids;               // a pool in the storage, or BIRHW_NONE if no id is kept
    const birhw_memory_t *presence;  // its top bit says whether an entry is there; a hash has its ways
    const birhw_memory_t *results;
    const birhw_memory_t *fallback;  // the default action
    const birhw_hash_t *hash;
    const birhw_tcam_t *tcam;
    const birhw_tree_t *tree;
    const birhw_memory_t *const *direct;  // the registers indexed by id, up to a null
    const birhw_key_type_t *key;
    const birhw_action_type_t *actions;  // null for a value set
    uint32_t action_count;
    const birhw_lists_t *groups;  // of its selector
};

// One of the tables that share an action profile. The first has the profile's action type.
typedef struct {
    const birhw_table_t *table;  // null ends a list
    const uint32_t *actions;     // for each action of the first: its number here, or BIRHW_NONE
} birhw_user_t;

// ---- Entries ----

// Bit 0 is the lowest of part 0, and unused bits are zero.
typedef struct {
    uint32_t parts[BIRHW_WORD_PARTS];
} birhw_word_t;

typedef struct {
    uint32_t parts[BIRHW_KEY_PARTS];
} birhw_key_t;

// Over a range field, `value` has the low end and `mask` the high end.
typedef struct {
    birhw_key_t value;
    birhw_key_t mask;
    uint32_t priority;
} birhw_match_t;

typedef struct {
    uint32_t action;
    birhw_word_t data;
} birhw_call_t;

typedef struct {
    birhw_match_t match;
    uint32_t id;
    birhw_call_t call;
} birhw_entry_t;
