#include "cf_frame.h"

#include <string.h>

#define CRC_START 0xFFFFu
#define CRC_SIZE 2
#define FULL_BLOCK 0xFF

/* Long division by x^16 + x^12 + x^5 + 1, a byte at a time. Bit by bit, it took a fifth of the time
   that an AVR spends on a message. */
static uint16_t crc_add(uint16_t crc, uint8_t byte) {
    uint8_t dividend = (uint8_t)(crc >> 8 ^ byte);
    uint8_t quotient = (uint8_t)(dividend ^ dividend >> 4);
    /* Take away the quotient times x^12 + x^5 + 1. */
    uint8_t high = (uint8_t)(crc ^ quotient << 4 ^ quotient >> 3);
    uint8_t low = (uint8_t)(quotient << 5 ^ quotient);
    return (uint16_t)((uint16_t)high << 8 | low);
}

static int decoded(cf_deframer *deframer, uint8_t byte) {
    uint8_t oldest = deframer->delayed[0];
    if (deframer->size > CF_MAX_PAYLOAD + CRC_SIZE) return CF_FRAME_NOTHING; /* stays too long */
    deframer->crc = crc_add(deframer->size ? deframer->crc : CRC_START, byte);
    deframer->delayed[0] = deframer->delayed[1];
    deframer->delayed[1] = byte;
    return ++deframer->size > CRC_SIZE ? oldest : CF_FRAME_NOTHING;
}

int cf_deframe(cf_deframer *deframer, uint8_t byte) {
    if (byte == 0) {
        /* Data followed by its own CRC leaves no remainder. */
        bool good = deframer->block_left == 0 && deframer->crc == 0 && deframer->size > CRC_SIZE &&
                    deframer->size <= CF_MAX_PAYLOAD + CRC_SIZE;
        memset(deframer, 0, sizeof *deframer);
        return good ? CF_FRAME_GOOD : CF_FRAME_BAD;
    }
    if (deframer->block_left) {
        deframer->block_left--;
        return decoded(deframer, byte);
    }
    bool owed = deframer->zero_owed;
    deframer->block_left = (uint8_t)(byte - 1);
    deframer->zero_owed = byte != FULL_BLOCK;
    return owed ? decoded(deframer, 0) : CF_FRAME_NOTHING;
}

static void open_block(cf_framer *framer) {
    framer->length = framer->next++;
    *framer->length = 1;
}

void cf_frame_begin(cf_framer *framer, uint8_t *out) {
    *out = 0;
    framer->next = out + 1;
    framer->crc = CRC_START;
    open_block(framer);
}

void cf_frame_put(cf_framer *framer, uint8_t byte) {
    framer->crc = crc_add(framer->crc, byte);
    if (byte) {
        *framer->next++ = byte;
        ++*framer->length;
    } else {
        open_block(framer);
    }
}

uint8_t *cf_frame_end(cf_framer *framer) {
    uint16_t crc = framer->crc;
    cf_frame_put(framer, (uint8_t)(crc >> 8));
    cf_frame_put(framer, (uint8_t)crc);
    *framer->next = 0;
    return framer->next + 1;
}
