#include "cf_unpack.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "cf_frame.h"

#define SIGN 0x80000000ul

/* How many bytes of number, length or count follow a tag. */
static uint8_t width(uint8_t tag) {
    if (tag >= 0xC4 && tag <= 0xC6) return (uint8_t)(1 << (tag - 0xC4)); /* bin */
    if (tag >= 0xC7 && tag <= 0xC9) return (uint8_t)(1 << (tag - 0xC7)); /* ext */
    if (tag == 0xCA || tag == 0xCB) return tag == 0xCA ? 4 : 8;          /* float */
    if (tag >= 0xCC && tag <= 0xD3) return (uint8_t)(1 << (tag & 3));    /* integer */
    if (tag >= 0xD9 && tag <= 0xDB) return (uint8_t)(1 << (tag - 0xD9)); /* str */
    if (tag >= 0xDC && tag <= 0xDF) return tag & 1 ? 4 : 2;              /* array, map */
    return 0;
}

static float from_bits(uint32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* By its bits, because an AVR's double has only 32. A finite number stays finite. */
static float from_float64(uint32_t high, uint32_t low) {
    int exponent = (int)(high >> 20 & 0x7FF) - 1023;
    float size = 0;
    if (exponent == 1024) return NAN;
    if (exponent > 127) {
        size = FLT_MAX;
    } else if (exponent >= -126) {
        uint32_t bits = (uint32_t)(exponent + 127) << 23 | (high & 0xFFFFF) << 3 | low >> 29;
        size = from_bits(bits);
        if (size < FLT_MAX) size = from_bits(bits + (low >> 28 & 1)); /* to the nearest */
    }
    return high & SIGN ? -size : size;
}

static void integer(uint32_t high, uint32_t low, bool negative, cf_item *item) {
    item->kind = negative || high ? CF_REAL : CF_WHOLE;
    item->whole = low;
    if (negative) {
        low = ~low + 1;
        high = ~high + (low == 0);
    }
    float size = (float)high * 4294967296.0f + (float)low;
    item->real = negative ? -size : size;
}

/* No payload has room for a larger count, and refusing it keeps the counters small. */
static uint16_t counted(cf_unpacker *unpacker, uint32_t count) {
    if (count > CF_MAX_PAYLOAD) unpacker->broken = true;
    return unpacker->broken ? 0 : (uint16_t)count;
}

/* Everything that is not a number. `count` is the length or count after the tag, if it has one. */
static void compound(cf_unpacker *unpacker, uint8_t tag, uint16_t count, cf_item *item) {
    uint32_t inside = 0;
    item->kind = tag == 0xC0 ? CF_NIL : CF_OTHER;
    if ((tag & 0xF0) == 0x90 || tag == 0xDC || tag == 0xDD) {
        item->kind = CF_ARRAY;
        item->whole = inside = tag < 0xDC ? tag & 0x0Fu : count;
    } else if (tag <= 0x8F || tag >= 0xDE) { /* map */
        inside = 2u * (tag < 0xDE ? tag & 0x0Fu : count);
    } else if (tag <= 0xBF) { /* short str */
        unpacker->skip = tag & 0x1F;
    } else if (tag >= 0xD4 && tag <= 0xD8) { /* short ext, after its type byte */
        unpacker->skip = (uint16_t)(1 + (1 << (tag - 0xD4)));
    } else {
        unpacker->skip = (uint16_t)(count + (tag >= 0xC7 && tag <= 0xC9));
    }
    if (tag == 0xC1) unpacker->broken = true; /* the one tag that msgpack leaves unused */
    unpacker->items_left = counted(unpacker, unpacker->items_left + inside);
}

static void finish(cf_unpacker *unpacker, cf_item *item) {
    uint8_t tag = unpacker->tag;
    uint32_t high = unpacker->high, low = unpacker->low;
    if (tag <= 0x7F) {
        integer(0, tag, false, item);
    } else if (tag >= 0xE0) {
        integer(UINT32_MAX, 0xFFFFFF00ul | tag, true, item);
    } else if (tag >= 0xCC && tag <= 0xD3) {
        integer(high, low, tag >= 0xD0 && high & SIGN, item);
    } else if (tag == 0xCA || tag == 0xCB) {
        item->kind = CF_REAL;
        item->real = tag == 0xCA ? from_bits(low) : from_float64(high, low);
    } else {
        compound(unpacker, tag, counted(unpacker, low), item);
    }
}

static void begin(cf_unpacker *unpacker, uint8_t tag) {
    if (unpacker->items_left) {
        unpacker->items_left--;
    } else if (unpacker->begun) {
        unpacker->broken = true; /* a second value */
    }
    unpacker->begun = true;
    unpacker->tag = tag;
    unpacker->bytes_left = width(tag);
    unpacker->high = unpacker->low = 0;
}

static void shift_in(cf_unpacker *unpacker, uint8_t byte) {
    uint8_t tag = unpacker->tag;
    if (tag >= 0xD0 && tag <= 0xD3 && unpacker->bytes_left == width(tag) && byte & 0x80) {
        unpacker->high = unpacker->low = UINT32_MAX; /* extends the sign */
    }
    unpacker->high = unpacker->high << 8 | unpacker->low >> 24;
    unpacker->low = unpacker->low << 8 | byte;
    unpacker->bytes_left--;
}

bool cf_unpack(cf_unpacker *unpacker, uint8_t byte, cf_item *item) {
    if (unpacker->broken) return false;
    if (unpacker->skip) {
        unpacker->skip--;
        return false;
    }
    if (unpacker->bytes_left) {
        shift_in(unpacker, byte);
    } else {
        begin(unpacker, byte);
    }
    if (unpacker->bytes_left) return false;
    finish(unpacker, item);
    return !unpacker->broken;
}

bool cf_unpack_complete(const cf_unpacker *unpacker) {
    return unpacker->begun && !unpacker->broken && !unpacker->items_left &&
           !unpacker->bytes_left && !unpacker->skip;
}
