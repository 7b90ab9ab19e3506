// Joins the encoders, the motors and the switches to the core.
#include "encoders.h"
#include "homing.h"
#include "motors.h"
#include "settings.h"

static uint8_t mode_of_last_read;
static bool enabled;

static void switch_off() {
    digitalWrite(ENABLE_PIN, LOW);
    enabled = false;
    for (uint8_t i = 0; i < CART_COUNT; i++) set_force(i, 0.0f);
}

void begin_plant() {
    begin_motors();
    begin_homing();
    begin_encoders();
}

void poll_plant() {
    poll_encoders();
    poll_homing();
    if (enabled && encoder_fault()) switch_off();  // the core hears of it only with the next period
}

bool cf_board_read(uint32_t, float *y, float *) {
    for (uint8_t i = 0; i < CART_COUNT; i++) y[i] = position(i);
    mode_of_last_read = encoder_fault();  // after the positions, so that it covers them
    if (mode_of_last_read) {
        y[0] = y[1] = NAN;
    } else {
        mode_of_last_read = homing_mode(y);
    }
    return false;
}

uint8_t sensor_mode() { return mode_of_last_read; }

void cf_board_drive(uint32_t, bool running, const float *u1, const float *u2) {
    if (!running || encoder_fault()) {
        switch_off();
        return;
    }
    // On last, so that the drivers are never enabled with an old force.
    set_force(0, u1[0]);
    set_force(1, u2 ? u2[0] : 0.0f);
    digitalWrite(ENABLE_PIN, HIGH);
    enabled = true;
}

// A normally closed switch to ground, so that a broken wire stops the rig too.
bool cf_board_emergency() { return digitalRead(EMERGENCY_PIN) == HIGH; }
