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

struct Motion {
    float position, velocity;
};

static Motion mean, half_gap;  // cart 1 is at their sum, and cart 2 at their difference
static float plant_forces[2];  // on cart 1 and on cart 2
static float u2_command;
static uint32_t time_us;
static bool released;

// The carts' mean moves as a free mass, and half their gap as a damped spring. Taking the two
// apart halves the arithmetic, which would otherwise make a late command delay the next sample.
static void move_mean(float seconds) {
    float gain = (plant_forces[0] + plant_forces[1]) * (0.5f / MASS) * seconds;
    mean.position += (mean.velocity + 0.5f * gain) * seconds;
    mean.velocity += gain;
}

// For a linear plant, these four nested stages equal the classical Runge-Kutta step.
static void move_half_gap(float seconds) {
    const float shares[] = {seconds * 0.25f, seconds * (1 / 3.0f), seconds * 0.5f, seconds};
    float push = (plant_forces[0] - plant_forces[1]) * (0.5f / MASS);
    Motion at = half_gap;
    for (float share : shares) {
        float pull = (2 * SPRING / MASS) * at.position + (2 * DAMPER / MASS) * at.velocity;
        at = {half_gap.position + share * at.velocity, half_gap.velocity + share * (push - pull)};
    }
    half_gap = at;
}

static void move_until(uint32_t at_us) {
    uint32_t left = at_us - time_us;
    time_us = at_us;
    if (!released || !left) return;
    move_mean(left * 1e-6f);
    while (left) {
        uint32_t step = left < LONGEST_STEP_US ? left : LONGEST_STEP_US;
        move_half_gap(step * 1e-6f);
        left -= step;
    }
}

void begin_plant() { pinMode(LED_BUILTIN, OUTPUT); }

bool cf_board_read(uint32_t at_us, float *y, float *u2) {
    move_until(at_us);
    // As in the game's model, Player 2's force moves once a period.
    plant_forces[1] = u2_command + (plant_forces[1] - u2_command) * exp(-1e-6f * PERIOD_US / TAU);
    y[P1] = mean.position + half_gap.position;
    y[V1] = mean.velocity + half_gap.velocity;
    y[P2] = mean.position - half_gap.position;
    y[V2] = mean.velocity - half_gap.velocity;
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
        mean = {(X0[P1] + X0[P2]) / 2, (X0[V1] + X0[V2]) / 2};
        half_gap = {(X0[P1] - X0[P2]) / 2, (X0[V1] - X0[V2]) / 2};
    }
    digitalWrite(LED_BUILTIN, running);
}

// A bare board has no switch, so here it is grounding the pin that stops the rig.
bool cf_board_emergency() { return digitalRead(EMERGENCY_PIN) == LOW; }

#endif
