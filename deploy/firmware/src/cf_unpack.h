/* Reads one msgpack value, a byte at a time, as a flat series of items. */
#ifndef CF_UNPACK_H
#define CF_UNPACK_H

#include <stdbool.h>
#include <stdint.h>

typedef enum {
    CF_WHOLE, /* 0 to 2^32 - 1, in `whole` and in `real` */
    CF_REAL,  /* any other number, in `real` */
    CF_ARRAY, /* its `whole` elements follow */
    CF_NIL,
    CF_OTHER /* of no use to a rig, but stepped over correctly */
} cf_kind;

typedef struct {
    cf_kind kind;
    uint32_t whole;
    float real;
} cf_item;

/* Starts zeroed. */
typedef struct {
    uint32_t high, low; /* the bytes after the tag; an AVR has no cheap 64-bit type */
    uint16_t items_left, skip;
    uint8_t tag, bytes_left;
    bool begun, broken;
} cf_unpacker;

/* True when `byte` completes an item. */
bool cf_unpack(cf_unpacker *unpacker, uint8_t byte, cf_item *item);

/* Whether the bytes so far are exactly one value. */
bool cf_unpack_complete(const cf_unpacker *unpacker);

#endif
