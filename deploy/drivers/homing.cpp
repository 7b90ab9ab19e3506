#include "homing.h"

#include "encoders.h"
#include "settings.h"
#include "src/cf_message.h"

const uint32_t OPEN_MS = 50;     // before a switch counts: it bounces as it opens, too
const uint32_t STILL_MS = 2000;  // no hand holds a cart as still as this for so long
const float STILL = 0.0002f;     // metres

static bool under_way;
static uint8_t to_home;  // a bit for each cart
static uint32_t closed_ms[CART_COUNT];
static uint32_t moved_ms;
static float rest[CART_COUNT];

void begin_homing() {
    for (uint8_t i = 0; i < CART_COUNT; i++) {
        if (CARTS[i].home == NO_PIN) continue;
        pinMode(CARTS[i].home, INPUT_PULLUP);
        closed_ms[i] = millis();
        to_home |= _BV(i);
        under_way = true;
    }
}

void poll_homing() {
    for (uint8_t i = 0; i < CART_COUNT; i++) {
        if (!(to_home & _BV(i)) || digitalRead(CARTS[i].home) == HIGH) continue;
        if (millis() - closed_ms[i] >= OPEN_MS) {
            set_position(i, CARTS[i].home_position);
            to_home &= ~_BV(i);
        }
        closed_ms[i] = millis();
    }
}

// Within half of its travel, and off its switch.
static bool in_the_middle(uint8_t cart, float metres) {
    bool on_switch = CARTS[cart].home != NO_PIN && digitalRead(CARTS[cart].home) == LOW;
    bool switch_is_aside = fabs(CARTS[cart].home_position) > 0.01f;
    return fabs(metres) <= SETTINGS.y_limit[cart] / 2 && !(on_switch && switch_is_aside);
}

// A run may begin as soon as this gives 0, so it waits until the hands are off the carts.
uint8_t homing_mode(const float *positions) {
    if (!under_way) return 0;
    for (uint8_t i = 0; i < CART_COUNT; i++) {
        if (to_home || fabs(positions[i] - rest[i]) > STILL || !in_the_middle(i, positions[i])) {
            rest[i] = positions[i];
            moved_ms = millis();
        }
    }
    under_way = millis() - moved_ms < STILL_MS;
    return under_way ? CF_HOMING + to_home : 0;
}
