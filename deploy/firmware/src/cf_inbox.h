/* Turns the bytes from the host into messages, with a fixed amount of work for each byte. */
#ifndef CF_INBOX_H
#define CF_INBOX_H

#include "cf_frame.h"
#include "cf_message.h"
#include "cf_unpack.h"

/* Starts zeroed. */
typedef struct {
    cf_deframer deframer;
    cf_unpacker unpacker;
    cf_message message;
    cf_ahead *list; /* the one being filled */
    uint8_t field, forces_left;
    bool refused;
} cf_inbox;

/* The well-formed message that `byte` completes, or NULL. It lasts until the next call. */
const cf_message *cf_inbox_feed(cf_inbox *inbox, uint8_t byte);

#endif
