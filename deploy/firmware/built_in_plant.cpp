// The two carts of uno.toml, with Player 2 behind its lag. Outside a run they are held at X0.
#include "settings.h"

#if BUILT_IN_PLANT

enum { P1, V1, P2, V2, STATES };

const float MASS = 1.2f;      // kg, each cart
const float SPRING = 200.0f;  // N/m
const float DAMPER = 1.0f;    // N s/m
const float TAU = 0.2f;       // s
const float X0[STATES] = {0.02f, 0.0f, -0.02f, 0.0f};
const uint32_t LONGEST_STEP_US = 8000;  // a fortieth of the carts' swing

static float x[STATES];
static float plant_forces[2];  // on cart 1 and on cart 2
static float u2_command;
static uint32_t time_us;
static bool released;

static void rates(const float *at, float *rate) {
    float pull = SPRING * (at[P2] - at[P1]) + DAMPER * (at[V2] - at[V1]);
    rate[P1] = at[V1];
    rate[V1] = (plant_forces[0] + pull) * (1 / MASS);
    rate[P2] = at[V2];
    rate[V2] = (plant_forces[1] - pull) * (1 / MASS);
}

// For a linear plant, these four nested stages equal the classical Runge-Kutta step.
static void integrate(float seconds) {
    float at[STATES], rate[STATES];
    memcpy(at, x, sizeof at);
    for (uint8_t stage = 4; stage > 0; stage--) {
        float share = seconds / stage;
        rates(at, rate);
        for (uint8_t i = 0; i < STATES; i++) at[i] = x[i] + share * rate[i];
    }
    memcpy(x, at, sizeof x);
}

static void move_until(uint32_t at_us) {
    uint32_t left = at_us - time_us;
    time_us = at_us;
    while (released && left) {
        uint32_t step = left < LONGEST_STEP_US ? left : LONGEST_STEP_US;
        integrate(step * 1e-6f);
        left -= step;
    }
}

void begin_plant() { pinMode(LED_BUILTIN, OUTPUT); }

bool cf_board_read(uint32_t at_us, float *y, float *u2) {
    move_until(at_us);
    // As in the game's model, Player 2's force moves once a period.
    plant_forces[1] = u2_command + (plant_forces[1] - u2_command) * exp(-1e-6f * PERIOD_US / TAU);
    memcpy(y, x, sizeof x);
    u2[0] = plant_forces[1];
    return true;
}

void cf_board_drive(uint32_t at_us, bool running, const float *u1, const float *u2) {
    move_until(at_us);
    released = running;
    plant_forces[0] = u1[0];
    u2_command = u2 ? u2[0] : 0.0f;
    if (!running) {
        plant_forces[1] = 0.0f;
        memcpy(x, X0, sizeof x);
    }
    digitalWrite(LED_BUILTIN, running);
}

// A bare board has no switch, so here it is grounding the pin that stops the rig.
bool cf_board_emergency() { return digitalRead(EMERGENCY_PIN) == LOW; }

#endif
