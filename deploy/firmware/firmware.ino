// An Arduino Uno, Nano or Mega as a cfcontroller rig. Start at settings.h; see docs/firmware.md.
#include <avr/wdt.h>

#include "persistent.h"
#include "settings.h"
#include "src/cf_rig.h"

// The watchdog waits for at least two periods.
static_assert(PERIOD_US <= 120000, "The period is too long for the watchdog");
const uint8_t WATCHDOG = PERIOD_US <= 30000 ? WDTO_60MS : PERIOD_US <= 60000 ? WDTO_120MS : WDTO_250MS;

static cf_rig rig;

uint32_t cf_board_micros() { return micros(); }

int cf_board_receive() { return Serial.read(); }

bool cf_board_send(uint8_t byte) { return Serial.availableForWrite() > 0 && Serial.write(byte); }

// The plant's file may define this, for what cannot wait for the next period.
__attribute__((weak)) void poll_plant() {}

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
    if (stop_is_stored()) cf_rig_restore_stop(&rig);
    wdt_enable(WATCHDOG);
}

void loop() {
    poll_plant();
    // Fed by finished periods, so a stopped clock resets the board as a hang does.
    if (cf_rig_poll(&rig)) wdt_reset();
    store_stop(cf_rig_stop_latched(&rig));
}
