// An Arduino Uno as a cfcontroller rig. Start at settings.h; see docs/firmware.md.
#include <avr/eeprom.h>
#include <avr/wdt.h>

#include "settings.h"
#include "src/cf_rig.h"

static_assert(PERIOD_US <= 30000, "The watchdog needs two periods: lengthen WDTO_60MS below");

static cf_rig rig;
static uint32_t *const BOOT_COUNTER = nullptr;  // the first four bytes of the EEPROM

uint32_t cf_board_micros() { return micros(); }

int cf_board_receive() { return Serial.read(); }

bool cf_board_send(uint8_t byte) { return Serial.availableForWrite() > 0 && Serial.write(byte); }

static uint32_t count_boot() {
    uint32_t boot = eeprom_read_dword(BOOT_COUNTER) + 1;
    eeprom_update_dword(BOOT_COUNTER, boot);
    return boot;
}

void setup() {
    // After it has fired, the watchdog stays on at 16 ms unless a bootloader stops it.
    MCUSR = 0;
    wdt_disable();

    digitalWrite(ENABLE_PIN, LOW);
    pinMode(ENABLE_PIN, OUTPUT);
    pinMode(EMERGENCY_PIN, INPUT_PULLUP);
    begin_plant();
    Serial.begin(BAUD);
    if (!cf_rig_init(&rig, &SETTINGS, count_boot())) {
        for (;;) Serial.println(F("SETTINGS in settings.h are unusable; see docs/firmware.md"));
    }
    wdt_enable(WDTO_60MS);
}

void loop() {
    // Fed by finished periods, so a stopped clock resets the board as a hang does.
    if (cf_rig_poll(&rig)) wdt_reset();
}
