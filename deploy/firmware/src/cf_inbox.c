#include "cf_inbox.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

enum { ARRAY, TYPE, RUN, SEQ, TIMEOUT, STEP, U1, U2, DONE };

static uint8_t field_after(uint8_t field, uint8_t type) {
    switch (field) {
    case ARRAY: return TYPE;
    case TYPE: return type == CF_STOP ? DONE : type == CF_RESET ? SEQ : RUN;
    case RUN: return type == CF_START ? SEQ : STEP;
    case SEQ: return type == CF_START ? TIMEOUT : DONE;
    case TIMEOUT:
    case STEP: return U1;
    case U1: return U2;
    default: return DONE;
    }
}

static bool take_whole(uint32_t *field, const cf_item *item) {
    *field = item->whole;
    return item->kind == CF_WHOLE;
}

static bool open_list(cf_inbox *inbox, cf_ahead *list, const cf_item *item) {
    list->count = 0;
    if (item->kind != CF_ARRAY) return false;
    if (item->whole == 0 || item->whole > CF_MAX_AHEAD * CF_MAX_INPUTS) return false;
    inbox->list = list;
    inbox->forces_left = (uint8_t)item->whole;
    return true;
}

static bool take_force(cf_inbox *inbox, const cf_item *item) {
    inbox->forces_left--;
    inbox->list->forces[inbox->list->count++] = item->real;
    return (item->kind == CF_WHOLE || item->kind == CF_REAL) && isfinite(item->real);
}

static bool take_field(cf_inbox *inbox, const cf_item *item) {
    cf_message *message = &inbox->message;
    switch (inbox->field) {
    case ARRAY: return item->kind == CF_ARRAY;
    case TYPE:
        message->type = (uint8_t)item->whole;
        return item->kind == CF_WHOLE && item->whole >= CF_START && item->whole <= CF_RESET;
    case RUN: return take_whole(&message->run, item);
    case SEQ: return take_whole(&message->seq, item);
    case TIMEOUT: return take_whole(&message->timeout, item);
    case STEP: return take_whole(&message->step, item);
    case U1: return open_list(inbox, &message->u1, item);
    case U2: return open_list(inbox, &message->u2, item) || item->kind == CF_NIL;
    default: return true; /* a later version may add elements */
    }
}

static void take_byte(cf_inbox *inbox, uint8_t byte) {
    cf_item item = {CF_OTHER, 0, 0};
    if (inbox->refused || !cf_unpack(&inbox->unpacker, byte, &item)) return;
    if (inbox->forces_left) {
        inbox->refused = !take_force(inbox, &item);
    } else {
        inbox->refused = !take_field(inbox, &item);
        inbox->field = field_after(inbox->field, inbox->message.type);
    }
}

const cf_message *cf_inbox_feed(cf_inbox *inbox, uint8_t byte) {
    int next = cf_deframe(&inbox->deframer, byte);
    if (next >= 0) take_byte(inbox, (uint8_t)next);
    if (next != CF_FRAME_GOOD && next != CF_FRAME_BAD) return NULL;

    bool sound = next == CF_FRAME_GOOD && !inbox->refused && inbox->field == DONE &&
                 cf_unpack_complete(&inbox->unpacker);
    memset(&inbox->unpacker, 0, sizeof inbox->unpacker);
    inbox->field = ARRAY;
    inbox->forces_left = 0;
    inbox->refused = false;
    return sound ? &inbox->message : NULL;
}
