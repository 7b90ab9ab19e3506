/* What is wired to an emulated Arduino sees only these: its pins and its clock. */
#ifndef EMULATOR_H
#define EMULATOR_H

#include <stdint.h>

#define CYCLES_PER_US 16
#define FLOATING (-1.0)

typedef struct emulator emulator;

/* As the chip's data sheet names it. */
typedef struct {
    int port; /* 'D', or 0 for a wire that is not there */
    int bit;
    int timer;   /* whose PWM output it is, or -1 */
    int channel; /* of that timer: 0 for A */
} chip_pin;

/* Returns the cycle at which it is to be called next. */
typedef uint64_t (*emulator_device)(void *context, uint64_t cycle);

void emulator_attach(emulator *self, emulator_device device, void *context);

/* Holds an input at a level, against its pull-up. */
void emulator_hold(emulator *self, int port, int bit, int level);

/* The share of the time for which the chip drives a pin high, or FLOATING. */
double emulator_duty(emulator *self, const chip_pin *pin);

#endif
