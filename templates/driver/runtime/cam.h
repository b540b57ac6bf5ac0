// ---- CAMs, which packets change too ----
//
// A slot is valid, priority, mask, key, action, data, with only the parts that the table needs.
// The core chooses the slot: a word written at any index is inserted, or without its valid bit removed.

static uint32_t birhw_cam_key_low(const birhw_table_t *table) {
    return table->action_width + table->data_width;
}

static bool birhw_cam_has_masks(const birhw_table_t *table) {
    return table->presence->width > 1 + table->key_width + birhw_cam_key_low(table);
}

static birhw_match_t birhw_cam_match(birhw_host_t *host, const birhw_table_t *table, uint32_t slot) {
    const uint32_t *word = birhw_copy_of(host, table->presence, slot);
    uint32_t low = birhw_cam_key_low(table), width = table->key_width;
    birhw_match_t match;
    BIRHW_ZERO(match);
    match.value = birhw_key_from(word, low, width);
    birhw_set_ones(match.mask.parts, 0, width);
    if (birhw_cam_has_masks(table)) match.mask = birhw_key_from(word, low + width, width);
    if (table->has_priorities) match.priority = birhw_bits(word, low + 2 * width, 32);
    return match;
}

// Without a call, it removes the entry.
static void birhw_cam_put(birhw_host_t *host, const birhw_table_t *table, const birhw_match_t *match,
                          const birhw_call_t *call) {
    uint32_t low = birhw_cam_key_low(table), width = table->key_width;
    birhw_word_t word;
    BIRHW_ZERO(word);
    if (call) word = birhw_result(table, call);
    birhw_copy_bits(word.parts, low, match->value.parts, 0, width);
    if (birhw_cam_has_masks(table)) birhw_copy_bits(word.parts, low + width, match->mask.parts, 0, width);
    if (table->has_priorities) birhw_set_bits(word.parts, low + 2 * width, 32, match->priority);
    birhw_set_bits(word.parts, table->presence->width - 1, 1, call != NULL);
    birhw_store(host, table->presence, 0, word.parts);
}
