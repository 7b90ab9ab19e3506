// The Uno's settings. Keep the period, the measurements and the baud rate in step with uno.toml.
#ifndef SETTINGS_H
#define SETTINGS_H

#include <Arduino.h>

#include "src/cf_board.h"
#include "src/cf_settings.h"

// 1: simulated carts (built_in_plant.cpp). 0: your encoders and motors (hardware.cpp).
#ifndef BUILT_IN_PLANT
#define BUILT_IN_PLANT 1
#endif

// The longest that the rig holds a force without a fresh command, whatever the host asks for.
#ifndef MAX_TIMEOUT_US
#define MAX_TIMEOUT_US 100000
#endif

const uint32_t BAUD = 115200;
const uint32_t PERIOD_US = 15000;

const uint8_t EMERGENCY_PIN = 4;
const uint8_t ENABLE_PIN = 7;  // high only in a run on real hardware; give it a pull-down resistor

// The rig enforces these limits whatever the host sends.
const cf_settings SETTINGS = {
    PERIOD_US,
    4,  // measurements: p1, v1, p2, v2
    1,  // inputs of Player 1
    1,  // inputs of Player 2
    20.0f,                               // force limit, N
    {0.12f, INFINITY, 0.12f, INFINITY},  // limit of each measurement: the travel, m
    0.0f,                                // Player 2's own force limit, N; 0 for the same
    MAX_TIMEOUT_US,
};

// The plant's file defines this, cf_board_read, cf_board_drive and cf_board_emergency.
void begin_plant();

#endif
