// What outlives a reboot: the boot number, and a latched emergency stop.
#ifndef PERSISTENT_H
#define PERSISTENT_H

#include <stdint.h>

// A number that differs from the last boot's. Call it once, in setup.
uint32_t count_boot();

// Whether an emergency stop was latched when the board went down. Call it once, in setup.
bool stop_is_stored();

// Call it at every poll. It never waits, and writes the EEPROM only on a change.
void store_stop(bool latched);

#endif
