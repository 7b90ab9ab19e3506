/* What a board tells the core about its rig, and how much room the core sets aside. */
#ifndef CF_SETTINGS_H
#define CF_SETTINGS_H

#include <stdint.h>

/* Raise these for a larger plant: here, or with the same -D for every file. */
#ifndef CF_MAX_Y
#define CF_MAX_Y 4
#endif
#ifndef CF_MAX_INPUTS
#define CF_MAX_INPUTS 1 /* of each player */
#endif
#if CF_MAX_Y > 15 || CF_MAX_INPUTS > 8
#error "A STATE must fit one COBS block: CF_MAX_Y is at most 15, and CF_MAX_INPUTS at most 8"
#endif

#define CF_MAX_AHEAD 16

typedef struct {
    uint32_t period_us;
    uint8_t ny, m1, m2;
    float force_limit;       /* clips both players' forces, unless force_limit2 is set */
    float y_limit[CF_MAX_Y]; /* |y[i]| past this trips the rig; INFINITY for no limit */
    /* The rest are optional, so an initialiser may end here. */
    float force_limit2;      /* Player 2's own limit; 0 for the same as force_limit */
    uint32_t max_timeout_us; /* caps the timeout that a host asks for; 0 for no cap */
    uint32_t fingerprint;    /* of the configuration that these came from, for INFO; 0 for none */
    /* Called after each cf_board_read. It gives 0, or a mode from CF_FIRST_SENSOR_MODE on that says
       why the measurements cannot be trusted. The rig is in that mode for as long as it is given. */
    uint8_t (*sensor_mode)(void);
} cf_settings;

#endif
