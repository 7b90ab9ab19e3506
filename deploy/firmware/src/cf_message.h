/* The message types and modes of wire protocol version 1, and a message from the host. */
#ifndef CF_MESSAGE_H
#define CF_MESSAGE_H

#include <stdbool.h>
#include <stdint.h>

#include "cf_settings.h"

#define CF_VERSION 1

enum { CF_INFO = 1, CF_STATE, CF_START, CF_COMMAND, CF_STOP, CF_RESET };
typedef enum { CF_IDLE, CF_RUNNING, CF_TIMED_OUT, CF_TRIPPED, CF_EMERGENCY, CF_FAILED } cf_mode;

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
