// How one cart is wired. settings.h has a Cart for each.
#ifndef CART_H
#define CART_H

#include <stdint.h>

const uint8_t CART_COUNT = 2;
const uint8_t NO_PIN = 0xFF;

enum TimerKind : uint8_t {
    SIXTEEN_BITS,  // 20 kHz, in 400 steps
    EIGHT_BITS,    // 31 kHz, in 255 steps
    CLOCK_TIMER,   // 977 Hz, in 256 steps. It also runs micros(), so its rate must stay
};

// A PWM output, and its timer's registers.
struct Pwm {
    uint8_t pin;
    TimerKind kind;
    volatile uint8_t *control_a, *control_b;
    uint8_t connect;  // the bit of control_a that gives the timer the pin
    volatile void *compare;
    volatile uint16_t *top;  // only with sixteen bits
};

struct Cart {
    uint8_t line_a, line_b;
    float metres_per_count;
    Pwm pwm;
    uint8_t forward;   // high for a positive duty
    uint8_t backward;  // high for a negative one, or NO_PIN
    float full_force;
    uint8_t home;  // or NO_PIN
    float home_position;
};

#endif
