// Drives each motor's H-bridge: a PWM pin for the size of the force, and one or two for its sign.
#ifndef MOTORS_H
#define MOTORS_H

#include <stdint.h>

// With no drive.
void begin_motors();

// In newtons. With zero, all of that bridge's pins are low.
void set_force(uint8_t cart, float force);

#endif
