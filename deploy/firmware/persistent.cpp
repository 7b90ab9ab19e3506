// An EEPROM byte lasts 100,000 writes, so nothing here writes one at every reset.
#include "persistent.h"

#include <avr/eeprom.h>

static uint32_t *const BOOT_ADDRESS = nullptr;  // bytes 0 to 3
static uint8_t *const STOP_ADDRESS = reinterpret_cast<uint8_t *>(4);

const uint32_t BOOTS_PER_BLOCK = 0x10000;
const uint8_t NO_STOP = 0xFF;  // as in a new chip; any other value counts as a stop
const uint8_t STOP = 0x00;

// A reset leaves these alone. After a loss of power they no longer match.
static uint32_t boot __attribute__((section(".noinit")));
static uint32_t boot_inverted __attribute__((section(".noinit")));

static bool stop_stored;

// Resets are counted in RAM. The EEPROM only notes which block of numbers is in use.
uint32_t count_boot() {
    bool power_stayed_on = boot == ~boot_inverted;
    boot++;
    if (!power_stayed_on || boot % BOOTS_PER_BLOCK == 0) {
        boot = (eeprom_read_dword(BOOT_ADDRESS) / BOOTS_PER_BLOCK + 1) * BOOTS_PER_BLOCK;
        eeprom_update_dword(BOOT_ADDRESS, boot);
    }
    boot_inverted = ~boot;
    return boot;
}

bool stop_is_stored() {
    stop_stored = eeprom_read_byte(STOP_ADDRESS) != NO_STOP;
    return stop_stored;
}

void store_stop(bool latched) {
    if (latched == stop_stored || !eeprom_is_ready()) return;
    eeprom_write_byte(STOP_ADDRESS, latched ? STOP : NO_STOP);
    stop_stored = latched;
}
