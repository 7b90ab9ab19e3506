#include "cf_frame.h"

#include <string.h>

#define CRC_START 0xFFFFu
#define CRC_SIZE 2
#define FULL_BLOCK 0xFF

static uint16_t crc_add(uint16_t crc, uint8_t byte) {
    crc = (uint16_t)(crc ^ (uint16_t)byte << 8);
    for (uint8_t bit = 0; bit < 8; bit++) {
        bool carry = crc & 0x8000u;
        crc = (uint16_t)(crc << 1);
        if (carry) crc ^= 0x1021u;
    }
    return crc;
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
