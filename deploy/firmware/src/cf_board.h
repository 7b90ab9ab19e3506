/* The functions that a board supplies. None may wait. The core calls none from an interrupt.

   `at_us` is the moment that the call stands for. Only a simulated plant needs it. */
#ifndef CF_BOARD_H
#define CF_BOARD_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A free-running clock that wraps at 2^32. */
uint32_t cf_board_micros(void);

/* The next byte from the host, or -1 if none waits. */
int cf_board_receive(void);

/* Queue one byte for the host. False if there is no room. */
bool cf_board_send(uint8_t byte);

/* Once a period: store the ny measurements, with NAN for a failed sensor. If Player 2's m2 forces
   are known, store them too and return true. */
bool cf_board_read(uint32_t at_us, float *y, float *u2);

/* Set Player 1's m1 forces and Player 2's m2 commands: finite, clipped, and zero unless `running`.
   `u2` is NULL if the host sends none. Called each period and after each message. */
void cf_board_drive(uint32_t at_us, bool running, const float *u1, const float *u2);

/* Whether the emergency stop is pressed. Called at every poll. */
bool cf_board_emergency(void);

#ifdef __cplusplus
}
#endif

#endif
