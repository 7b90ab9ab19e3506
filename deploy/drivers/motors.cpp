#include "motors.h"

#include "settings.h"

const uint16_t SIXTEEN_BIT_TOP = F_CPU / 2 / 20000;  // the timer counts up to it and down again

static int16_t duties[CART_COUNT];  // in steps, with their sign

static uint16_t steps_of(const Pwm &pwm) {
    return pwm.kind == SIXTEEN_BITS ? SIXTEEN_BIT_TOP : pwm.kind == EIGHT_BITS ? 255 : 256;
}

// Phase-correct PWM at the full clock. Timers of one kind have their bits in the same places.
static void begin_timer(const Pwm &pwm) {
    if (pwm.kind == SIXTEEN_BITS) {
        *pwm.control_b = 0;
        *pwm.control_a = _BV(WGM11);
        *pwm.control_b = _BV(WGM13);
        *pwm.top = SIXTEEN_BIT_TOP;
        *pwm.control_b = _BV(WGM13) | _BV(CS10);
    } else if (pwm.kind == EIGHT_BITS) {
        *pwm.control_a = _BV(WGM20);
        *pwm.control_b = _BV(CS20);
    }
}

static void set_duty(const Pwm &pwm, uint16_t steps) {
    if (pwm.kind == SIXTEEN_BITS) {
        *static_cast<volatile uint16_t *>(pwm.compare) = steps;
    } else {
        // The clock's timer keeps its pin high for one step more than it is told.
        bool one_more = pwm.kind == CLOCK_TIMER && steps > 0;
        *static_cast<volatile uint8_t *>(pwm.compare) = steps - one_more;
    }
    if (steps > 0) {
        *pwm.control_a |= pwm.connect;
    } else {
        *pwm.control_a &= ~pwm.connect;  // the pin then has its port's level, which is low
    }
}

static void begin_low(uint8_t pin) {
    if (pin == NO_PIN) return;
    digitalWrite(pin, LOW);
    pinMode(pin, OUTPUT);
}

static int8_t sign(int16_t duty) { return (duty > 0) - (duty < 0); }

void begin_motors() {
    for (const Cart &cart : CARTS) {
        begin_low(cart.pwm.pin);
        begin_low(cart.forward);
        begin_low(cart.backward);
        begin_timer(cart.pwm);
    }
}

void set_force(uint8_t index, float force) {
    const Cart &cart = CARTS[index];
    float share = constrain(force / cart.full_force, -1.0f, 1.0f);
    int16_t duty = lround(share * steps_of(cart.pwm));
    if (sign(duty) != sign(duties[index])) {
        set_duty(cart.pwm, 0);  // the bridge is off while its direction changes
        digitalWrite(cart.forward, duty > 0);
        if (cart.backward != NO_PIN) digitalWrite(cart.backward, duty < 0);
    }
    set_duty(cart.pwm, abs(duty));
    duties[index] = duty;
}
