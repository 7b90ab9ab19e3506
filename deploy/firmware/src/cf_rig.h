/* The core's entry points. It keeps the schedule, and joins the state machine to the board. */
#ifndef CF_RIG_H
#define CF_RIG_H

#ifdef __cplusplus
extern "C" {
#endif

#include "cf_inbox.h"
#include "cf_outbox.h"

#define CF_BYTES_PER_POLL 16
#define CF_MIN_PERIOD_US 100ul
#define CF_MAX_PERIOD_US 60000000ul

typedef struct {
    cf_device device;
    cf_inbox inbox;
    cf_outbox outbox;
    uint32_t boot, due_us, since_info_us;
    float u1[CF_MAX_INPUTS]; /* as the board last got them */
    cf_earlier earlier;      /* of the period under way */
    bool stop_latched;       /* the emergency stop was pressed, and no RESET was taken since */
} cf_rig;

/* `settings` must outlive the rig. If they are unusable, this returns false: then do not poll. */
bool cf_rig_init(cf_rig *rig, const cf_settings *settings, uint32_t boot);

/* Call as often as possible. Does one period's work and returns true, or reads at most
   CF_BYTES_PER_POLL bytes and one message. */
bool cf_rig_poll(cf_rig *rig);

/* Whether an emergency stop awaits its RESET, even behind an earlier fault. A board that can
   reboot should keep this where a reboot does not clear it. */
bool cf_rig_stop_latched(const cf_rig *rig);

/* Bring back a stop that was latched before a reboot. Call it before the first poll. */
void cf_rig_restore_stop(cf_rig *rig);

#ifdef __cplusplus
}
#endif

#endif
