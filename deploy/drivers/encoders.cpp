// An encoder's lines A and B go through four phases. Forwards, they are 00, 10, 11 and 01.
// A count's two lowest bits are kept equal to the phase, so the count is all that an edge needs.
#include "encoders.h"

#include <util/atomic.h>

#include "settings.h"
#include "src/cf_message.h"

// Each interrupt spends one of a store of edges, which only the main loop fills. So a flood of
// edges ends in a fault of its own, before it can starve the link and the watchdog.
const uint16_t EDGES_PER_MS = MOST_EDGES_PER_SECOND / 1000;
const uint16_t FULL_STORE = 10 * EDGES_PER_MS;

static volatile uint16_t edges_left = FULL_STORE;
static volatile uint16_t counts[CART_COUNT];  // 16 bits keep the interrupts short
static volatile uint8_t fault;

static uint32_t filled_us;
static uint16_t counts_seen[CART_COUNT];
static int32_t totals[CART_COUNT];  // the counts, widened
static float origins[CART_COUNT];   // where a total of 0 is

#define INLINE static inline __attribute__((always_inline))

INLINE uint8_t phase(uint8_t cart) {
    uint8_t found = 0;
    if (cart == 0 ? CART1_A_IS_HIGH : CART2_A_IS_HIGH) found = 1;
    if (cart == 0 ? CART1_B_IS_HIGH : CART2_B_IS_HIGH) found ^= 3;
    return found;
}

INLINE void latch(uint8_t mode) {
    if (!fault) fault = mode;
}

INLINE void follow(uint8_t cart) {
    uint8_t now = phase(cart);
    uint16_t count = counts[cart];
    uint8_t moved = (uint8_t)(now - count) & 3;
    if (moved == 1) {
        counts[cart] = count + 1;
    } else if (moved == 3) {
        counts[cart] = count - 1;
    } else if (moved == 2) {  // an edge was missed, so the direction is unknown
        latch(CF_SKIPPED_1 + cart);
    }
}

INLINE void spend_an_edge() {
    uint16_t left = edges_left - 1;
    edges_left = left;
    if (left == 0) {
        EIMSK = 0;
        PCICR = 0;
        latch(CF_TOO_FAST);
    }
}

// Without no_icf, the compiler makes one of two equal handlers call the other, at twice the cost.
#define ON_EDGE(vector, of_cart1, of_cart2) \
    ISR(vector, __attribute__((no_icf))) {  \
        if (of_cart1) follow(0);            \
        if (of_cart2) follow(1);            \
        spend_an_edge();                    \
    }

ENCODER_INTERRUPTS

void begin_encoders() {
    for (const Cart &cart : CARTS) {
        pinMode(cart.line_a, INPUT_PULLUP);
        pinMode(cart.line_b, INPUT_PULLUP);
    }
    delay(1);  // the pull-ups charge the cables
    filled_us = micros();
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        enable_encoder_interrupts();
        counts[0] = counts_seen[0] = phase(0);
        counts[1] = counts_seen[1] = phase(1);
    }
}

void poll_encoders() {
    // Signed, since micros() steps back when a flood of edges has held up the clock's interrupt.
    for (uint32_t now_us = micros(); (int32_t)(now_us - filled_us) >= 1000; filled_us += 1000) {
        ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
            uint16_t left = edges_left + EDGES_PER_MS;
            edges_left = left < FULL_STORE ? left : FULL_STORE;
        }
    }
}

static void widen(uint8_t cart) {
    uint16_t count = 0;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { count = counts[cart]; }
    totals[cart] += (int16_t)(count - counts_seen[cart]);
    counts_seen[cart] = count;
}

float position(uint8_t cart) {
    widen(cart);
    return origins[cart] + totals[cart] * CARTS[cart].metres_per_count;
}

void set_position(uint8_t cart, float metres) {
    widen(cart);
    totals[cart] = 0;
    origins[cart] = metres;
}

uint8_t encoder_fault() { return fault; }
