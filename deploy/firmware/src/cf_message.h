/* The message types and modes of wire protocol version 1, and a message from the host. */
#ifndef CF_MESSAGE_H
#define CF_MESSAGE_H

#include <stdbool.h>
#include <stdint.h>

#include "cf_settings.h"

#define CF_VERSION 1

enum { CF_INFO = 1, CF_STATE, CF_START, CF_COMMAND, CF_STOP, CF_RESET };
typedef enum {
    CF_IDLE,
    CF_RUNNING,
    CF_TIMED_OUT,
    CF_TRIPPED,
    CF_EMERGENCY,
    CF_FAILED,
    CF_FIRST_SENSOR_MODE = 112,
    CF_SKIPPED_1 = CF_FIRST_SENSOR_MODE, /* both lines of encoder 1 changed at once */
    CF_SKIPPED_2,
    CF_TOO_FAST,     /* more edges came than the chip can count */
    CF_HOMING = 116, /* plus 1 while cart 1 has yet to close its home switch, and 2 for cart 2 */
    CF_LAST_SENSOR_MODE = 127
} cf_mode;

/* One player's look-ahead. Every force is finite, and a count of 0 stands for nil. */
typedef struct {
    uint8_t count;
    float forces[CF_MAX_AHEAD * CF_MAX_INPUTS];
} cf_ahead;

typedef struct {
    uint8_t type;
    uint32_t run, seq, timeout, step;
    cf_ahead u1, u2;
} cf_message;

#endif
