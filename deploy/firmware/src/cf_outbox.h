/* Encodes the rig's messages, and holds one period's worth until the board has room for them. */
#ifndef CF_OUTBOX_H
#define CF_OUTBOX_H

#include "cf_device.h"
#include "cf_frame.h"

/* With every counter at its widest. */
#define CF_INFO_BYTES (CF_FRAME_OVERHEAD + 21)
#define CF_STATE_BYTES (CF_FRAME_OVERHEAD + 30 + 5 * (CF_MAX_Y + 3 * CF_MAX_INPUTS))

/* What acted in a period before a command last changed Player 1's forces. */
typedef struct {
    uint32_t us;             /* for how long; 0 if the forces did not change */
    float u1[CF_MAX_INPUTS]; /* their mean over that time */
} cf_earlier;

typedef struct {
    uint32_t t_us;
    float y[CF_MAX_Y], u1[CF_MAX_INPUTS], u2[CF_MAX_INPUTS];
    bool u2_known;
    cf_earlier earlier;
} cf_sample;

/* Starts zeroed. */
typedef struct {
    uint8_t bytes[CF_INFO_BYTES + CF_STATE_BYTES];
    uint8_t size, sent;
} cf_outbox;

/* An empty outbox has room for one INFO and one STATE. */
bool cf_outbox_empty(const cf_outbox *outbox);
void cf_outbox_info(cf_outbox *outbox, const cf_settings *settings, uint32_t boot);
void cf_outbox_state(cf_outbox *outbox, const cf_device *device, const cf_sample *sample);

/* Give the board as many bytes as it takes without waiting. */
void cf_outbox_flush(cf_outbox *outbox);

#endif
