#include "cf_outbox.h"

#include <string.h>

#include "cf_board.h"

static void put_tagged(cf_framer *framer, uint8_t tag, uint32_t value, uint8_t bytes) {
    cf_frame_put(framer, tag);
    while (bytes--) cf_frame_put(framer, (uint8_t)(value >> 8 * bytes));
}

static void put_whole(cf_framer *framer, uint32_t value) {
    if (value <= 0x7F) {
        cf_frame_put(framer, (uint8_t)value);
    } else if (value <= UINT8_MAX) {
        put_tagged(framer, 0xCC, value, 1);
    } else if (value <= UINT16_MAX) {
        put_tagged(framer, 0xCD, value, 2);
    } else {
        put_tagged(framer, 0xCE, value, 4);
    }
}

static void put_array(cf_framer *framer, uint8_t count) { cf_frame_put(framer, 0x90 | count); }

static void put_floats(cf_framer *framer, const float *values, uint8_t count) {
    for (uint8_t i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        put_tagged(framer, 0xCA, bits, 4);
    }
}

static void put_reals(cf_framer *framer, const float *values, uint8_t count) {
    put_array(framer, count);
    put_floats(framer, values, count);
}

static void put_earlier(cf_framer *framer, const cf_earlier *earlier, uint8_t m1) {
    put_array(framer, (uint8_t)(1 + m1));
    put_whole(framer, earlier->us);
    put_floats(framer, earlier->u1, m1);
}

static void begin(cf_outbox *outbox, cf_framer *framer, uint8_t type, uint8_t elements) {
    cf_frame_begin(framer, outbox->bytes + outbox->size);
    put_array(framer, elements);
    put_whole(framer, type);
}

static void end(cf_outbox *outbox, cf_framer *framer) {
    outbox->size = (uint8_t)(cf_frame_end(framer) - outbox->bytes);
}

void cf_outbox_info(cf_outbox *outbox, const cf_settings *settings, uint32_t boot) {
    cf_framer framer;
    begin(outbox, &framer, CF_INFO, settings->fingerprint ? 8 : 7);
    put_whole(&framer, CF_VERSION);
    put_whole(&framer, boot);
    put_whole(&framer, settings->period_us);
    put_whole(&framer, settings->ny);
    put_whole(&framer, settings->m1);
    put_whole(&framer, settings->m2);
    if (settings->fingerprint) put_whole(&framer, settings->fingerprint);
    end(outbox, &framer);
}

void cf_outbox_state(cf_outbox *outbox, const cf_device *device, const cf_sample *sample) {
    cf_framer framer;
    begin(outbox, &framer, CF_STATE, sample->earlier.us ? 10 : 9);
    put_whole(&framer, device->seq);
    put_whole(&framer, sample->t_us);
    put_whole(&framer, device->mode);
    put_whole(&framer, device->run);
    put_whole(&framer, device->step);
    put_reals(&framer, sample->y, device->settings->ny);
    put_reals(&framer, sample->u1, device->settings->m1);
    if (sample->u2_known) {
        put_reals(&framer, sample->u2, device->settings->m2);
    } else {
        cf_frame_put(&framer, 0xC0);
    }
    if (sample->earlier.us) put_earlier(&framer, &sample->earlier, device->settings->m1);
    end(outbox, &framer);
}

bool cf_outbox_empty(const cf_outbox *outbox) { return outbox->size == 0; }

void cf_outbox_flush(cf_outbox *outbox) {
    while (outbox->sent < outbox->size && cf_board_send(outbox->bytes[outbox->sent])) {
        outbox->sent++;
    }
    if (outbox->sent == outbox->size) outbox->sent = outbox->size = 0;
}
