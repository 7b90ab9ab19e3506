// Your sensors and motor drivers. Fill in the three marked places. BUILT_IN_PLANT must be 0.
// Until read_sensors is filled in, the rig latches a fault and never raises ENABLE_PIN.
#include "settings.h"
// Include your libraries here, such as <Wire.h>.

#if !BUILT_IN_PLANT

void begin_plant() {
    // ======== YOUR CODE 1 of 3 ========
    // Set up the encoders and the drivers, with the motors at zero.
}

static bool read_sensors(float *y, float *u2) {
    // ======== YOUR CODE 2 of 3 ========
    // Store the measurements in y, in the order of sensors.measure. For the carts' whole state,
    // that is p1, v1, p2, v2, in m and m/s. Store NAN for a sensor that has failed.
    // If you measure Player 2's force, store it in u2[0], in N, and return true.
    y[0] = y[1] = y[2] = y[3] = u2[0] = NAN;
    return false;
}

static void set_motors(float u1, float u2) {
    // ======== YOUR CODE 3 of 3 ========
    // Turn newtons into your drivers' signals. A positive force must raise its cart's position.
    (void)u1;
    (void)u2;
}

static bool homed() {
    // ======== YOUR HOMING, if your encoders are incremental ========
    // Each boot zeroes their counts wherever the carts stand, and opening the port is a boot.
    // This is called once a period: set a cart's count when it passes its home switch, and return
    // true once both have. Do not wait, and do not drive the motors: a stop may be latched.
    return true;
}

bool cf_board_read(uint32_t, float *y, float *u2) {
    if (!homed()) return false;  // no measurements is a fault, so no run can start
    return read_sensors(y, u2);
}

void cf_board_drive(uint32_t, bool running, const float *u1, const float *u2) {
    // Off first and on last, so that the drivers are never enabled with an old force.
    if (!running) digitalWrite(ENABLE_PIN, LOW);
    // A player with several inputs has the others in u1[1], u2[1] and so on.
    set_motors(u1[0], u2 ? u2[0] : 0.0f);
    if (running) digitalWrite(ENABLE_PIN, HIGH);
}

// A normally closed switch to ground, so that a broken wire stops the rig too.
bool cf_board_emergency() { return digitalRead(EMERGENCY_PIN) == HIGH; }

#endif
