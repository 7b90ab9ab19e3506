#include "cf_rig.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "cf_board.h"

#define INFO_EVERY_US 200000ul

static bool in_range(uint32_t value, uint32_t least, uint32_t most) {
    return value >= least && value <= most;
}

static bool usable(const cf_settings *settings) {
    bool sound = in_range(settings->period_us, CF_MIN_PERIOD_US, CF_MAX_PERIOD_US) &&
                 in_range(settings->ny, 1, CF_MAX_Y) && in_range(settings->m1, 1, CF_MAX_INPUTS) &&
                 in_range(settings->m2, 1, CF_MAX_INPUTS) && isfinite(settings->force_limit) &&
                 settings->force_limit > 0 && isfinite(settings->force_limit2) &&
                 settings->force_limit2 >= 0;
    for (uint8_t i = 0; sound && i < settings->ny; i++) sound = settings->y_limit[i] > 0;
    return sound;
}

static void drive(cf_rig *rig, uint32_t at_us) {
    float u2[CF_MAX_INPUTS];
    bool commanded = cf_device_forces(&rig->device, rig->u1, u2);
    cf_board_drive(at_us, rig->device.mode == CF_RUNNING, rig->u1, commanded ? u2 : NULL);
}

bool cf_rig_init(cf_rig *rig, const cf_settings *settings, uint32_t boot) {
    if (!usable(settings)) return false;
    memset(rig, 0, sizeof *rig);
    cf_device_init(&rig->device, settings);
    rig->boot = boot;
    rig->since_info_us = INFO_EVERY_US;
    rig->due_us = cf_board_micros();
    drive(rig, rig->due_us);
    return true;
}

bool cf_rig_stop_latched(const cf_rig *rig) { return rig->stop_latched; }

void cf_rig_restore_stop(cf_rig *rig) { rig->stop_latched = true; }

static bool all_finite(const float *values, uint8_t count) {
    for (uint8_t i = 0; i < count; i++) {
        if (!isfinite(values[i])) return false;
    }
    return true;
}

static bool is_sensor_mode(cf_mode mode) { return mode >= CF_FIRST_SENSOR_MODE; }

static cf_mode hazard(const cf_settings *settings, const cf_sample *sample) {
    uint8_t sensor_mode = settings->sensor_mode ? settings->sensor_mode() : 0;
    if (cf_board_emergency()) return CF_EMERGENCY;
    if (sensor_mode) return (cf_mode)sensor_mode;
    if (!all_finite(sample->y, settings->ny)) return CF_FAILED;
    if (sample->u2_known && !all_finite(sample->u2, settings->m2)) return CF_FAILED;
    for (uint8_t i = 0; i < settings->ny; i++) {
        float limit = settings->y_limit[i];
        if (sample->y[i] > limit || sample->y[i] < -limit) return CF_TRIPPED;
    }
    return CF_IDLE;
}

static void report(cf_rig *rig, const cf_sample *sample, uint32_t elapsed_us) {
    const cf_settings *settings = rig->device.settings;
    if (rig->since_info_us < INFO_EVERY_US) rig->since_info_us += elapsed_us;
    /* On a slow link, whole frames with gaps are of more use than a queue of stale ones. */
    if (!cf_outbox_empty(&rig->outbox)) return;
    bool info_due = rig->since_info_us + settings->period_us > INFO_EVERY_US;
    if (info_due && rig->device.mode != CF_RUNNING) {
        rig->since_info_us = 0;
        cf_outbox_info(&rig->outbox, settings, rig->boot);
    }
    cf_outbox_state(&rig->outbox, &rig->device, sample);
}

static void tick(cf_rig *rig, uint32_t now_us) {
    const cf_settings *settings = rig->device.settings;
    /* Periods that a stall swallowed are counted, and never made up for. */
    uint32_t periods = 1 + (now_us - rig->due_us) / settings->period_us;
    rig->due_us += periods * settings->period_us;
    uint32_t began_us = rig->due_us - settings->period_us;

    cf_sample sample;
    sample.t_us = now_us;
    memcpy(sample.u1, rig->u1, sizeof sample.u1);
    /* A value that the board forgets to store is then a fault. */
    for (uint8_t i = 0; i < CF_MAX_Y; i++) sample.y[i] = NAN;
    for (uint8_t i = 0; i < CF_MAX_INPUTS; i++) sample.u2[i] = NAN;
    sample.u2_known = cf_board_read(began_us, sample.y, sample.u2);

    sample.earlier = rig->earlier;
    /* After a stall, the period that has just ended had one force throughout. */
    if (periods > 1 || rig->device.mode != CF_RUNNING) sample.earlier.us = 0;
    memset(&rig->earlier, 0, sizeof rig->earlier);

    cf_mode found = hazard(settings, &sample);
    /* The board latches these modes itself, if they are to last. */
    if (is_sensor_mode(rig->device.mode)) rig->device.mode = CF_IDLE;
    bool restored = rig->stop_latched && rig->device.mode == CF_IDLE;
    if (restored && (found == CF_IDLE || is_sensor_mode(found))) found = CF_EMERGENCY;
    if (found == CF_EMERGENCY) rig->stop_latched = true;
    cf_device_advance(&rig->device, periods, found);
    /* A RESET may then clear an earlier fault, so that this one shows. */
    if (is_sensor_mode(found)) rig->device.hazard = false;
    drive(rig, began_us);
    report(rig, &sample, periods * settings->period_us);
}

/* If the forces are no longer `before`, add those to the period's earlier forces. */
static void note_change(cf_rig *rig, const float *before, uint32_t now_us) {
    const cf_settings *settings = rig->device.settings;
    cf_earlier *earlier = &rig->earlier;
    uint32_t into_period_us = now_us - (rig->due_us - settings->period_us);
    bool changed = false;
    for (uint8_t i = 0; i < settings->m1; i++) changed = changed || rig->u1[i] != before[i];
    if (!changed || into_period_us == 0) return;

    float share = (float)(into_period_us - earlier->us) / (float)into_period_us;
    for (uint8_t i = 0; i < settings->m1; i++) {
        earlier->u1[i] += share * (before[i] - earlier->u1[i]);
    }
    earlier->us = into_period_us;
}

static void obey(cf_rig *rig, const cf_message *message, uint32_t now_us) {
    float before[CF_MAX_INPUTS];
    memcpy(before, rig->u1, sizeof before);
    cf_device_receive(&rig->device, message);
    drive(rig, now_us);
    note_change(rig, before, now_us);
    if (rig->device.mode == CF_IDLE) rig->stop_latched = false; /* only a RESET leads here */
}

static void listen(cf_rig *rig, uint32_t now_us) {
    for (uint8_t count = 0; count < CF_BYTES_PER_POLL; count++) {
        int byte = cf_board_receive();
        if (byte < 0) return;
        const cf_message *message = cf_inbox_feed(&rig->inbox, (uint8_t)byte);
        if (message) {
            obey(rig, message, now_us);
            return;
        }
    }
}

bool cf_rig_poll(cf_rig *rig) {
    uint32_t now_us = cf_board_micros();
    bool due = (uint32_t)(now_us - rig->due_us) < 0x80000000ul; /* holds across a wrap */
    cf_outbox_flush(&rig->outbox);
    if (due) {
        tick(rig, now_us);
        cf_outbox_flush(&rig->outbox);
        return true;
    }
    if (cf_board_emergency()) { /* too urgent for the next period */
        bool running = rig->device.mode == CF_RUNNING;
        cf_device_fault(&rig->device, CF_EMERGENCY);
        rig->stop_latched = true;
        if (running) drive(rig, now_us);
    }
    listen(rig, now_us);
    return false;
}
