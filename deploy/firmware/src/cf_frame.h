/* Serial frames: payload and CRC-16, COBS-encoded, between zero bytes. */
#ifndef CF_FRAME_H
#define CF_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#define CF_MAX_PAYLOAD 4096
#define CF_FRAME_OVERHEAD 5 /* two zeros, one length and the CRC */

/* Hands on a payload byte by byte, so that a frame of any length needs no buffer. Starts zeroed. */
typedef struct {
    uint16_t crc, size;
    uint8_t delayed[2]; /* the last two bytes, which may turn out to be the CRC */
    uint8_t block_left;
    bool zero_owed;
} cf_deframer;

enum { CF_FRAME_NOTHING = -1, CF_FRAME_GOOD = -2, CF_FRAME_BAD = -3 };

/* The next payload byte, or one of the above. Trust no byte until CF_FRAME_GOOD follows. */
int cf_deframe(cf_deframer *deframer, uint8_t byte);

/* Writes one frame, whose payload is at most 251 bytes. */
typedef struct {
    uint8_t *length, *next;
    uint16_t crc;
} cf_framer;

void cf_frame_begin(cf_framer *framer, uint8_t *out);
void cf_frame_put(cf_framer *framer, uint8_t byte);
uint8_t *cf_frame_end(cf_framer *framer); /* returns the first byte past the frame */

#endif
