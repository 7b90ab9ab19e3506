// Counts every edge of both carts' quadrature encoders, and knows when it has lost count.
#ifndef ENCODERS_H
#define ENCODERS_H

#include <stdint.h>

void begin_encoders();

// Call it at every poll. If it is not called, the edges that may be counted run out.
void poll_encoders();

// In metres. Call it at least every 0.3 s.
float position(uint8_t cart);

// The cart is at this place now.
void set_position(uint8_t cart, float metres);

// 0, or the mode that says why a count is wrong. Only a reboot clears it.
uint8_t encoder_fault();

#endif
