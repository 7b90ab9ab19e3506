#include "cf_device.h"

#include <string.h>

#define FIRST_TIMEOUT_US 100000ul

/* Whole periods, and at least two: a command needs up to one to arrive. */
static uint32_t timeout_periods(const cf_settings *settings, uint32_t timeout_us) {
    uint32_t periods = timeout_us / settings->period_us;
    return periods < 2 ? 2 : periods;
}

static uint32_t capped(const cf_settings *settings, uint32_t timeout) {
    if (settings->max_timeout_us == 0) return timeout;
    uint32_t most = timeout_periods(settings, settings->max_timeout_us);
    return timeout < most ? timeout : most;
}

void cf_device_init(cf_device *device, const cf_settings *settings) {
    memset(device, 0, sizeof *device);
    device->settings = settings;
    device->timeout = (uint16_t)timeout_periods(settings, FIRST_TIMEOUT_US);
}

void cf_device_fault(cf_device *device, cf_mode hazard) {
    device->hazard = true;
    device->starting = false;
    if (device->mode <= CF_RUNNING) device->mode = hazard;
}

/* All ages are differences of unsigned counters, so they hold across a wrap. */
static uint32_t held_for(const cf_device *device) { return device->step - device->held_step; }

static bool fresh(const cf_device *device, uint32_t seq, uint32_t periods) {
    return (uint32_t)(device->seq - seq) <= periods;
}

void cf_device_advance(cf_device *device, uint32_t periods, cf_mode hazard) {
    device->seq += periods;
    if (device->mode == CF_RUNNING) {
        device->step += periods;
    } else if (device->starting) {
        device->mode = CF_RUNNING;
    }
    device->starting = device->hazard = false;
    if (hazard != CF_IDLE) {
        cf_device_fault(device, hazard);
    } else if (device->mode == CF_RUNNING && held_for(device) > device->timeout) {
        device->mode = CF_TIMED_OUT;
    }
}

static bool whole_entries(const cf_ahead *ahead, uint8_t size) {
    return ahead->count % size == 0 && ahead->count <= CF_MAX_AHEAD * size;
}

static bool hold(cf_device *device, uint32_t step, const cf_message *message) {
    if (!whole_entries(&message->u1, device->settings->m1)) return false;
    if (!whole_entries(&message->u2, device->settings->m2)) return false;
    device->held_step = step;
    device->u1 = message->u1;
    device->u2 = message->u2;
    return true;
}

static bool is_short(uint32_t number) { return number >= 1 && number <= UINT16_MAX; }

static void start(cf_device *device, const cf_message *message) {
    /* Until the run begins, only its own repeats count. After it, that number is spent. */
    bool same_run = message->run == device->run;
    if (device->mode != CF_IDLE || same_run != device->starting) return;
    if (!is_short(message->run) || !is_short(message->timeout)) return;
    uint32_t timeout = capped(device->settings, message->timeout);
    if (!fresh(device, message->seq, timeout) || !hold(device, 0, message)) return;
    device->run = (uint16_t)message->run;
    device->timeout = (uint16_t)timeout;
    device->step = 0;
    device->starting = true;
}

static void command(cf_device *device, const cf_message *message) {
    if (device->mode != CF_RUNNING || message->run != device->run) return;
    if ((uint32_t)(message->step - device->held_step) > held_for(device)) return;
    hold(device, message->step, message);
}

static void stop(cf_device *device) {
    device->starting = false;
    if (device->mode == CF_RUNNING) device->mode = CF_IDLE;
}

static void reset(cf_device *device, const cf_message *message) {
    if (device->mode <= CF_RUNNING || device->hazard) return;
    if (fresh(device, message->seq, device->timeout)) device->mode = CF_IDLE;
}

void cf_device_receive(cf_device *device, const cf_message *message) {
    switch (message->type) {
    case CF_START: start(device, message); break;
    case CF_COMMAND: command(device, message); break;
    case CF_STOP: stop(device); break;
    case CF_RESET: reset(device, message); break;
    default: break;
    }
}

static bool play(const cf_device *device, const cf_ahead *ahead, uint8_t size, float limit,
                 float *forces) {
    for (uint8_t i = 0; i < size; i++) forces[i] = 0;
    if (device->mode != CF_RUNNING || ahead->count == 0) return false;

    uint8_t last = (uint8_t)(ahead->count / size - 1);
    uint8_t entry = held_for(device) < last ? (uint8_t)held_for(device) : last;
    for (uint8_t i = 0; i < size; i++) {
        float force = ahead->forces[entry * size + i];
        forces[i] = force > limit ? limit : force < -limit ? -limit : force;
    }
    return true;
}

bool cf_device_forces(const cf_device *device, float *u1, float *u2) {
    const cf_settings *settings = device->settings;
    float limit2 = settings->force_limit2 > 0 ? settings->force_limit2 : settings->force_limit;
    play(device, &device->u1, settings->m1, settings->force_limit, u1);
    return play(device, &device->u2, settings->m2, limit2, u2);
}
