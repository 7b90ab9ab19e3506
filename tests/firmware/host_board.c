/* A scripted board for the C core on a PC. Each line in is a request, each line out its result.

   Arguments: period_us ny m1 m2 force_limit y_limit seq clock_us [force_limit2 max_timeout_us]

   rx HEX              these bytes arrive
   wait US             time passes with no poll
   flood US HEX        these bytes arrive over and over, faster than they can be read
   sense STOP Y.. U2.. the inputs from now on; without U2, it is unknown
   room N              the transmitter takes N more bytes

   Result: running, the forces of both players, then "x" and the bytes sent. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cf_board.h"
#include "cf_rig.h"

#define LONGEST 65536
#define BYTE_US 20 /* what reading one byte of a flood costs */

static cf_settings settings;
static cf_rig rig;
static uint32_t clock_us;
static uint8_t received[LONGEST], sent[LONGEST];
static size_t received_size, received_at, sent_size, sensed;
static long room = -1;
static bool flooding, pressed, driving;
static float sensors[CF_MAX_Y + CF_MAX_INPUTS], forces[2 * CF_MAX_INPUTS];

uint32_t cf_board_micros(void) { return clock_us; }

int cf_board_receive(void) {
    if (!flooding) return received_at < received_size ? received[received_at++] : -1;
    clock_us += BYTE_US;
    return received[received_at++ % received_size];
}

bool cf_board_send(uint8_t byte) {
    if (room == 0) return false;
    room--;
    sent[sent_size++] = byte;
    return true;
}

bool cf_board_read(uint32_t at_us, float *y, float *u2) {
    (void)at_us;
    for (size_t i = 0; i < sensed; i++) *(i < settings.ny ? y++ : u2++) = sensors[i];
    return sensed > settings.ny;
}

void cf_board_drive(uint32_t at_us, bool running, const float *u1, const float *u2) {
    (void)at_us;
    driving = running;
    memcpy(forces, u1, settings.m1 * sizeof *u1);
    for (int i = 0; i < settings.m2; i++) forces[settings.m1 + i] = u2 ? u2[i] : 0;
}

bool cf_board_emergency(void) { return pressed; }

static const char *word(void) { return strtok(NULL, " \n"); }

static void arrive(const char *hex) {
    for (received_size = received_at = 0; hex && *hex; hex += 2) {
        char pair[] = {hex[0], hex[1], 0};
        received[received_size++] = (uint8_t)strtol(pair, NULL, 16);
    }
}

static void flood(uint32_t length_us) {
    arrive(word());
    flooding = true;
    for (uint32_t began = clock_us; clock_us - began < length_us;) cf_rig_poll(&rig);
    flooding = false;
    arrive(NULL);
}

static void sense(void) {
    const char *value;
    pressed = atoi(word());
    for (sensed = 0; (value = word());) sensors[sensed++] = strtof(value, NULL);
}

static void obey(const char *request) {
    if (!strcmp(request, "sense")) {
        sense(); /* with no poll, so that a test can change the inputs exactly at a deadline */
        return;
    }
    if (!strcmp(request, "rx")) arrive(word());
    if (!strcmp(request, "wait")) clock_us += (uint32_t)atol(word());
    if (!strcmp(request, "flood")) flood((uint32_t)atol(word()));
    if (!strcmp(request, "room")) room = atol(word());
    /* More polls than needed, so that a burst of periods would show. */
    for (int spare = 0; spare < 3; spare += received_at == received_size) cf_rig_poll(&rig);
}

int main(int count, char **words) {
    static char line[2 * LONGEST];
    if (count != 9 && count != 11) return 1;
    settings.period_us = (uint32_t)atol(words[1]);
    settings.ny = (uint8_t)atoi(words[2]);
    settings.m1 = (uint8_t)atoi(words[3]);
    settings.m2 = (uint8_t)atoi(words[4]);
    settings.force_limit = strtof(words[5], NULL);
    for (int i = 0; i < CF_MAX_Y; i++) settings.y_limit[i] = strtof(words[6], NULL);
    if (count == 11) {
        settings.force_limit2 = strtof(words[9], NULL);
        settings.max_timeout_us = (uint32_t)atol(words[10]);
    }
    clock_us = (uint32_t)atoll(words[8]);
    if (!cf_rig_init(&rig, &settings, UINT32_MAX)) return 2;
    rig.device.seq = (uint32_t)atoll(words[7]);

    while (fgets(line, sizeof line, stdin)) {
        sent_size = 0;
        obey(strtok(line, " \n"));
        printf("%d", driving);
        for (int i = 0; i < settings.m1 + settings.m2; i++) printf(" %.17g", forces[i]);
        printf(" x");
        for (size_t i = 0; i < sent_size; i++) printf("%02x", sent[i]);
        printf("\n");
        fflush(stdout);
    }
    return 0;
}
