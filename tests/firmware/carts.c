/* Two carts with their motors, encoders and home switches, wired to the pins of an emulated chip.
   It shares nothing with the product. wired.py has the same records. SI units. */
#include <math.h>
#include <stdlib.h>

#include "emulator.h"

#define STEP_CYCLES 64 /* less than a digitalWrite takes, so no pulse on a pin goes unseen */
#define STEP (STEP_CYCLES / (CYCLES_PER_US * 1e6))
#define HISTORY 32768 /* steps: 0.13 s */
#define BOUNCE 0.0007 /* how long a bouncing switch stays open or closed */

typedef struct {
    chip_pin line_a, line_b, pwm, forward, backward, home;
    double metres_per_count, full_force, home_position;
} wiring;

typedef struct {
    double mass, spring, friction, dry_friction, dead_band, motor_lag, end_stop;
    double bounce_time; /* of a home switch, as it closes and as it opens */
} physics;

typedef struct {
    double speed; /* 0: off the cart */
    double goal;
    int to_and_fro; /* between the goal and its opposite */
} hand;

typedef struct {
    double position, speed;
    double command; /* what the bridge gives the motor */
    double force;   /* on the cart: past the dead band and the lag */
    double effort;  /* the integral of the square of the command past the dead band */
} cart_truth;

typedef struct {
    cart_truth cart[2];
} truth;

typedef struct {
    wiring wires;
    hand hand;
} cart;

/* What the encoder and the switch of a cart show. */
typedef struct {
    double from; /* the position as this step began */
    long count;
    int on_switch;
    double switched_at;
} sensors;

typedef struct {
    chip_pin enable;
    physics physics;
    cart carts[2];
    truth now;
    double last_live; /* when the enable pin or a PWM pin was last driven high */
    /* wired.py sees nothing from here on. */
    emulator *chip;
    sensors sensors[2];
    uint64_t steps;
    truth history[HISTORY];
} rig;

static double sign(double value) { return (value > 0) - (value < 0); }

static void hold(rig *self, const chip_pin *pin, int level) {
    emulator_hold(self->chip, pin->port, pin->bit, level);
}

/* A floating input of a bridge is taken to be high, which is the worst that it can be. */
static double at_bridge(rig *self, const chip_pin *pin) {
    double duty = emulator_duty(self->chip, pin);
    return duty == FLOATING ? 1 : duty;
}

static double bridge_command(rig *self, const wiring *wires) {
    int enabled = emulator_duty(self->chip, &self->enable) > 0; /* it has a pull-down resistor */
    if (enabled || emulator_duty(self->chip, &wires->pwm) > 0) self->last_live = self->steps * STEP;
    if (!enabled) return 0;
    double forward = at_bridge(self, &wires->forward);
    double backward = wires->backward.port ? at_bridge(self, &wires->backward) : 1 - forward;
    return wires->full_force * at_bridge(self, &wires->pwm) * (forward - backward);
}

static void drive(rig *self, cart_truth *cart, const wiring *wires) {
    cart->command = bridge_command(self, wires);
    double passed = sign(cart->command) * fmax(fabs(cart->command) - self->physics.dead_band, 0);
    cart->force += (passed - cart->force) * STEP / self->physics.motor_lag;
    if (fabs(cart->force) < 1e-30) cart->force = 0; /* tiny numbers are slow */
    cart->effort += passed * passed * STEP;
}

static void move_by_hand(cart_truth *cart, hand *hand) {
    double left = hand->goal - cart->position;
    cart->speed = sign(left) * hand->speed;
    if (fabs(left) > hand->speed * STEP) {
        cart->position += cart->speed * STEP;
        return;
    }
    cart->position = hand->goal;
    if (hand->to_and_fro) hand->goal = -hand->goal;
}

static void move_freely(cart_truth *cart, const physics *physics, double other_position) {
    double push = cart->force + physics->spring * (other_position - cart->position) -
                  physics->friction * cart->speed;
    double unhindered = cart->speed + push / physics->mass * STEP;
    double braking = physics->dry_friction / physics->mass * STEP;
    cart->speed = sign(unhindered) * fmax(fabs(unhindered) - braking, 0);
    cart->position += cart->speed * STEP;
    if (fabs(cart->position) > physics->end_stop) {
        cart->position = sign(cart->position) * physics->end_stop;
        cart->speed = 0;
    }
}

/* It is closed from its position outwards. */
static void work_the_switch(rig *self, int i) {
    const wiring *wires = &self->carts[i].wires;
    sensors *shown = &self->sensors[i];
    if (!wires->home.port) return;
    int pressed = self->now.cart[i].position / wires->home_position >= 1;
    if (pressed != shown->on_switch) shown->switched_at = self->steps * STEP;
    shown->on_switch = pressed;
    double since = self->steps * STEP - shown->switched_at;
    int bounced = since < self->physics.bounce_time && (long)(since / BOUNCE) % 2;
    hold(self, &wires->home, pressed == bounced);
}

/* An edge lies halfway between two counts, so a cart at 0 is not on one. */
static long count_at(const rig *self, int i) {
    return (long)floor(self->now.cart[i].position / self->carts[i].wires.metres_per_count + 0.5);
}

/* As the count rises, A leads B. */
static void show(rig *self, int i, long count) {
    self->sensors[i].count = count;
    hold(self, &self->carts[i].wires.line_a, (count + 1) >> 1 & 1);
    hold(self, &self->carts[i].wires.line_b, count >> 1 & 1);
}

static void step(rig *self) {
    self->history[self->steps % HISTORY] = self->now;
    for (int i = 0; i < 2; i++) self->sensors[i].from = self->now.cart[i].position;
    for (int i = 0; i < 2; i++) {
        cart_truth *cart = &self->now.cart[i];
        work_the_switch(self, i);
        drive(self, cart, &self->carts[i].wires);
        if (self->carts[i].hand.speed > 0) {
            move_by_hand(cart, &self->carts[i].hand);
        } else {
            move_freely(cart, &self->physics, self->sensors[1 - i].from);
        }
    }
    self->steps++;
}

/* Raises a cart's edges up to this cycle. Returns the cycle of its next one, or the step's end. */
static uint64_t raise_edges(rig *self, int i, uint64_t cycle) {
    sensors *shown = &self->sensors[i];
    uint64_t end = self->steps * STEP_CYCLES;
    for (long goal = count_at(self, i); shown->count != goal;) {
        long way = goal > shown->count ? 1 : -1;
        double edge = (shown->count + 0.5 * way) * self->carts[i].wires.metres_per_count;
        double share = (edge - shown->from) / (self->now.cart[i].position - shown->from);
        uint64_t due = end - STEP_CYCLES + (uint64_t)(fmin(fmax(share, 0), 1) * (STEP_CYCLES - 1));
        if (due > cycle) return due;
        show(self, i, shown->count + way);
    }
    return end;
}

static uint64_t on_cycle(void *context, uint64_t cycle) {
    rig *self = context;
    if (cycle >= self->steps * STEP_CYCLES) step(self);
    uint64_t first = raise_edges(self, 0, cycle), second = raise_edges(self, 1, cycle);
    return first < second ? first : second;
}

rig *rig_open(emulator *chip) {
    rig *self = calloc(1, sizeof *self);
    self->chip = chip;
    emulator_attach(chip, on_cycle, self);
    return self;
}

void rig_close(rig *self) { free(self); }

/* In no time, so the encoder's lines jump to their new levels together. */
void rig_place(rig *self, int i, double position) {
    self->now.cart[i].position = self->sensors[i].from = position;
    self->now.cart[i].speed = 0;
    show(self, i, count_at(self, i));
}

/* NULL if that time is too long ago, or yet to come. */
const truth *rig_truth_at(rig *self, double seconds) {
    uint64_t at = (uint64_t)(seconds / STEP);
    return at < self->steps && self->steps - at <= HISTORY ? &self->history[at % HISTORY] : NULL;
}
