/* The rig's state machine. It has no clock and no I/O, and the last word on every force. */
#ifndef CF_DEVICE_H
#define CF_DEVICE_H

#include "cf_message.h"

typedef struct {
    const cf_settings *settings;
    cf_mode mode;
    uint32_t seq, step, held_step;
    uint16_t run, timeout;
    bool starting; /* a START was taken, and its run begins with the next period */
    bool hazard;   /* the cause of a fault is still there */
    cf_ahead u1, u2;
} cf_device;

void cf_device_init(cf_device *device, const cf_settings *settings);

/* `periods` have ended: one, unless the board stalled. `hazard` is a fault mode, or CF_IDLE. */
void cf_device_advance(cf_device *device, uint32_t periods, cf_mode hazard);

/* Latch a fault at once. The first cause stands. */
void cf_device_fault(cf_device *device, cf_mode hazard);

void cf_device_receive(cf_device *device, const cf_message *message);

/* Store the forces for now. False if the run has no commands for Player 2. */
bool cf_device_forces(const cf_device *device, float *u1, float *u2);

#endif
