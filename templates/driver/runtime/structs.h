// ---- The caller's structs ----
//
// A member is the narrowest unsigned type that holds its field, or over 64 bits an array of bytes.

static uint64_t birhw_member(const void *object, uint32_t offset, uint32_t width) {
    const void *member = (const char *)object + offset;
    if (width <= 8) return *(const uint8_t *)member;
    if (width <= 16) return *(const uint16_t *)member;
    return width <= 32 ? *(const uint32_t *)member : *(const uint64_t *)member;
}

static void birhw_set_member(void *object, uint32_t offset, uint32_t width, uint64_t value) {
    void *member = (char *)object + offset;
    if (width <= 8) {
        *(uint8_t *)member = (uint8_t)value;
    } else if (width <= 16) {
        *(uint16_t *)member = (uint16_t)value;
    } else if (width <= 32) {
        *(uint32_t *)member = (uint32_t)value;
    } else {
        *(uint64_t *)member = value;
    }
}

// `width` is at most 64.
static uint64_t birhw_long_bits(const uint32_t *parts, uint32_t low, uint32_t width) {
    uint64_t high = width > 32 ? birhw_bits(parts, low + 32, width - 32) : 0;
    return high << 32 | birhw_bits(parts, low, birhw_least(width, 32));
}

static void birhw_set_long_bits(uint32_t *parts, uint32_t low, uint32_t width, uint64_t value) {
    birhw_set_bits(parts, low, birhw_least(width, 32), (uint32_t)value);
    if (width > 32) birhw_set_bits(parts, low + 32, width - 32, (uint32_t)(value >> 32));
}

// False if the value is too wide for its field.
static bool birhw_pack(uint32_t *parts, birhw_field_t field, const void *object) {
    const uint8_t *bytes = (const uint8_t *)object + field.offset;
    uint32_t count = birhw_divide_up(field.width, 8);
    if (field.width <= 64) {
        uint64_t value = birhw_member(object, field.offset, field.width);
        birhw_set_long_bits(parts, field.low, field.width, value);
        return field.width == 64 || value >> field.width == 0;
    }
    for (uint32_t byte = 0; byte < count; byte++) {
        birhw_set_bits(parts, field.low + 8 * byte, birhw_least(field.width - 8 * byte, 8), bytes[count - 1 - byte]);
    }
    return bytes[0] >> (field.width - 8 * (count - 1)) == 0;
}

static void birhw_unpack(const uint32_t *parts, birhw_field_t field, void *object) {
    uint8_t *bytes = (uint8_t *)object + field.offset;
    uint32_t count = birhw_divide_up(field.width, 8);
    if (field.width <= 64) {
        birhw_set_member(object, field.offset, field.width, birhw_long_bits(parts, field.low, field.width));
        return;
    }
    for (uint32_t byte = 0; byte < count; byte++) {
        uint32_t width = birhw_least(field.width - 8 * byte, 8);
        bytes[count - 1 - byte] = (uint8_t)birhw_bits(parts, field.low + 8 * byte, width);
    }
}

static birhw_field_t birhw_second_field(const birhw_key_field_t *key) {
    birhw_field_t second = key->field;
    second.offset = key->second;
    return second;
}

static bool birhw_pack_key_field(birhw_match_t *match, const birhw_key_field_t *key, const void *object) {
    uint32_t low = key->field.low, width = key->field.width, length = width;
    bool is_sound = birhw_pack(match->value.parts, key->field, object);
    if (key->kind == BIRHW_RANGE || key->kind == BIRHW_TERNARY) {
        is_sound = birhw_pack(match->mask.parts, birhw_second_field(key), object) && is_sound;
    } else {
        if (key->kind == BIRHW_LPM) length = (uint32_t)birhw_member(object, key->second, 32);
        if (key->kind == BIRHW_OPTIONAL && !*(const bool *)((const char *)object + key->second)) length = 0;
        if (length > width) return false;
        birhw_set_ones(match->mask.parts, low + width - length, length);
    }
    if (key->kind == BIRHW_RANGE) {
        birhw_key_t first = birhw_key_from(match->value.parts, low, width);
        birhw_key_t last = birhw_key_from(match->mask.parts, low, width);
        return is_sound && birhw_compare(&first, &last) <= 0;
    }
    for (uint32_t bit = low; bit < low + width; bit++) {
        if (!birhw_bits(match->mask.parts, bit, 1)) birhw_set_bits(match->value.parts, bit, 1, 0);
    }
    return is_sound;
}

static bool birhw_pack_key(const birhw_table_t *table, const void *key, birhw_match_t *match) {
    const birhw_key_type_t *type = table->key;
    BIRHW_ZERO(*match);
    for (uint32_t field = 0; field < type->field_count; field++) {
        if (!birhw_pack_key_field(match, &type->fields[field], key)) return false;
    }
    for (uint32_t part = 0; type->kept && part < birhw_divide_up(table->key_width, 32); part++) {
        match->value.parts[part] &= type->kept[part];
    }
    if (type->priority != BIRHW_NONE) match->priority = (uint32_t)birhw_member(key, type->priority, 32);
    return true;
}

static void birhw_unpack_key(const birhw_table_t *table, const birhw_match_t *match, void *key) {
    const birhw_key_type_t *type = table->key;
    for (const birhw_key_field_t *own = type->fields; own < type->fields + type->field_count; own++) {
        uint32_t length = birhw_count_ones(match->mask.parts, own->field.low, own->field.width);
        birhw_unpack(match->value.parts, own->field, key);
        if (own->kind == BIRHW_LPM) {
            birhw_set_member(key, own->second, 32, length);
        } else if (own->kind == BIRHW_OPTIONAL) {
            *(bool *)((char *)key + own->second) = length > 0;
        } else if (own->kind != BIRHW_EXACT) {
            birhw_unpack(match->mask.parts, birhw_second_field(own), key);
        }
    }
    if (type->priority != BIRHW_NONE) birhw_set_member(key, type->priority, 32, match->priority);
}

// An action's struct starts with its number.
static bool birhw_pack_action(const birhw_table_t *table, const void *action, birhw_call_t *call) {
    const birhw_action_type_t *type;
    BIRHW_ZERO(*call);
    if (!table->actions) return true;
    call->action = *(const uint32_t *)action;
    if (call->action >= table->action_count) return false;
    type = &table->actions[call->action];
    for (uint32_t parameter = 0; parameter < type->parameter_count; parameter++) {
        if (!birhw_pack(call->data.parts, type->parameters[parameter], action)) return false;
    }
    return true;
}

static void birhw_unpack_action(const birhw_table_t *table, const birhw_call_t *call, void *action) {
    const birhw_action_type_t *type = &table->actions[call->action];
    *(uint32_t *)action = call->action;
    for (uint32_t parameter = 0; parameter < type->parameter_count; parameter++) {
        birhw_unpack(call->data.parts, type->parameters[parameter], action);
    }
}
