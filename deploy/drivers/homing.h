// Sets the encoders' zero after a boot, as someone slides each cart to its home switch by hand.
#ifndef HOMING_H
#define HOMING_H

#include <stdint.h>

void begin_homing();

// Call it at every poll, since a switch must be seen as soon as it closes.
void poll_homing();

// Once a period: 0 if the carts are homed or have no switches, and else the mode of the homing.
uint8_t homing_mode(const float *positions);

#endif
