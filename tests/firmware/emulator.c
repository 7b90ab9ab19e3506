/* An ATmega328P or ATmega2560 in simavr, as a library for chip.py. Emulated time moves only inside
   emulator_run. Where simavr is kinder than a real chip, this follows the data sheet instead. */
#include "emulator.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_timer.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#define EECR 0x3F
#define EEPE 2 /* starts a write */
#define PCIFR 0x3B
#define PCICR 0x68
#define PCMSK2 0x6D
#define PCINT2_VECTOR 11
#define UCSR0A 0xC0
#define UBRR0L 0xC4
#define UDR0 0xC6
#define BITS_PER_BYTE 10
#define RECEIVER_BYTES 2 /* simavr's own receiver holds 63 */
#define NO_BYTE (-1)
#define NEVER UINT64_MAX
#define PORTS ('L' - 'A' + 1)
#define LED_PULSE_CYCLES (60000 * CYCLES_PER_US)

/* Each timer's TCCRnA, which its other registers follow. */
static const int TIMER_AT[] = {0x44, 0x80, 0xB0, 0x90, 0xA0, 0x120};

struct emulator {
    avr_io_t io; /* first, so that on_reset finds the rest */
    avr_t *avr;
    avr_uart_t *uart;
    avr_ioport_t *ports[PORTS];
    bool was_reset;
    uint64_t bootloader_ends; /* 0 once the sketch runs */
    uint64_t clock_began;     /* when the sketch started timer 0, or NEVER */
    int led_bit;              /* of port B */

    int on_the_wire; /* a byte, or NO_BYTE */
    uint64_t arrives;
    uint8_t received[RECEIVER_BYTES];
    int waiting, overruns;
    uint8_t *output;
    size_t written;
    int eeprom_writes;

    emulator_device device;
    void *context;
    uint64_t device_due;
};

static void on_output(avr_irq_t *irq, uint32_t byte, void *context) {
    emulator *self = context;
    (void)irq;
    self->output[self->written++] = (uint8_t)byte;
}

static void receive(emulator *self, uint8_t byte) {
    if (!avr_regbit_get(self->avr, self->uart->rxen)) return;
    if (self->waiting == RECEIVER_BYTES) {
        self->overruns++;
        return;
    }
    self->received[self->waiting++] = byte;
    avr_raise_interrupt(self->avr, &self->uart->rxc);
}

static uint8_t on_receiver_read(avr_t *avr, avr_io_addr_t address, void *context) {
    emulator *self = context;
    uint8_t byte = self->received[0];
    (void)address;
    self->received[0] = self->received[1];
    if (self->waiting) self->waiting--;
    if (self->waiting) {
        avr_raise_interrupt(avr, &self->uart->rxc);
    } else {
        avr_regbit_clear(avr, self->uart->rxc.raised);
    }
    return byte;
}

static void on_eeprom_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context) {
    (void)avr, (void)address;
    if (value & EEPE) ((emulator *)context)->eeprom_writes++;
}

static void on_reset(avr_io_t *io) { ((emulator *)io)->was_reset = true; }

static void quiet(avr_t *avr, const int level, const char *format, va_list values) {
    (void)avr, (void)level, (void)format, (void)values;
}

/* simavr lets a timer write its pins' PORT bits, which then stay high when it lets go of them. */
static void keep_off_the_ports(avr_timer_t *timer) {
    for (int channel = 0; channel < AVR_TIMER_COMP_COUNT; channel++) {
        avr_ioport_getirq_t pin = {.bit = timer->comp[channel].com_pin};
        if (avr_ioctl(timer->io.avr, AVR_IOCTL_IOPORT_GETIRQ_REGBIT, &pin) > 0) {
            avr_unconnect_irq(timer->io.irq + TIMER_IRQ_OUT_COMP + channel, pin.irq[0]);
        }
    }
}

/* On a chip, a timer whose ICR sets its top captures nothing. simavr overwrites the top. */
static void stop_capturing(avr_timer_t *timer) {
    avr_ioport_getirq_t pin = {.bit = timer->icp};
    if (avr_ioctl(timer->io.avr, AVR_IOCTL_IOPORT_GETIRQ_REGBIT, &pin) > 0) {
        avr_unconnect_irq(pin.irq[0], timer->io.irq + TIMER_IRQ_IN_ICP);
    }
}

/* simavr's ATmega2560 lacks PCINT2, the interrupt of pins A8 to A15. */
static void add_pin_change_interrupt(avr_t *avr, avr_ioport_t *port_k) {
    if (!port_k || port_k->r_pcint) return;
    port_k->r_pcint = PCMSK2;
    port_k->pcint.vector = PCINT2_VECTOR;
    port_k->pcint.enable = (avr_regbit_t){.reg = PCICR, .bit = 2, .mask = 1};
    port_k->pcint.raised = (avr_regbit_t){.reg = PCIFR, .bit = 2, .mask = 1};
    avr_register_vector(avr, &port_k->pcint);
}

/* After any reset, the watchdog's too. */
static void prepare(emulator *self) {
    avr_t *avr = self->avr;
    self->was_reset = false;
    self->clock_began = NEVER;
    self->waiting = 0;
    self->uart->flags = 0; /* no printing and no sleeping */
    for (int line = 0; line < EXTINT_COUNT; line++) avr_extint_set_strict_lvl_trig(avr, line, 0);
    for (avr_io_t *io = avr->io_port; io; io = io->next) {
        if (strcmp(io->kind, "timer")) continue;
        keep_off_the_ports((avr_timer_t *)io);
        stop_capturing((avr_timer_t *)io);
    }
    /* Otherwise a pin that keeps its level across a reset reads low afterwards. */
    for (avr_ioport_t **port = self->ports; port < self->ports + PORTS; port++) {
        for (int bit = 0; *port && bit < 8; bit++) {
            avr->data[(*port)->r_pin] |= ((*port)->io.irq[bit].value & 1) << bit;
        }
    }
}

/* RAM starts full of `paint`, which shows later how deep the stack has been. */
emulator *emulator_open(const char *elf, const char *chip, int ram_start, int led_bit, int paint) {
    elf_firmware_t firmware = {0};
    avr_global_logger_set(quiet);
    if (elf_read_firmware(elf, &firmware)) return NULL;
    firmware.frequency = CYCLES_PER_US * 1000000;
    emulator *self = calloc(1, sizeof *self);
    avr_t *avr = self->avr = avr_make_mcu_by_name(chip);
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    memset(avr->data + ram_start, paint, avr->ramend + 1u - ram_start);
    for (avr_io_t *io = avr->io_port; io; io = io->next) {
        avr_uart_t *uart = (avr_uart_t *)io;
        avr_ioport_t *port = (avr_ioport_t *)io;
        if (!strcmp(io->kind, "uart") && uart->name == '0') self->uart = uart;
        if (!strcmp(io->kind, "port") && port->name) self->ports[port->name - 'A'] = port;
    }
    add_pin_change_interrupt(avr, self->ports['K' - 'A']);
    self->io = (avr_io_t){.kind = "emulator", .reset = on_reset};
    avr_register_io(avr, &self->io);
    avr_irq_register_notify(self->uart->io.irq + UART_IRQ_OUTPUT, on_output, self);
    avr_register_io_write(avr, EECR, on_eeprom_control, self);
    avr->io[AVR_DATA_TO_IO(UDR0)].r.c = on_receiver_read;
    avr->io[AVR_DATA_TO_IO(UDR0)].r.param = self;
    self->led_bit = led_bit;
    self->on_the_wire = NO_BYTE;
    self->device_due = NEVER;
    prepare(self);
    return self;
}

void emulator_close(emulator *self) {
    avr_terminate(self->avr);
    free(self);
}

void emulator_attach(emulator *self, emulator_device device, void *context) {
    self->device = device;
    self->context = context;
    self->device_due = self->avr->cycle;
}

uint8_t *emulator_memory(emulator *self) { return self->avr->data; }

void emulator_jump(emulator *self, uint32_t address) { self->avr->pc = address; }

/* What the reset pin does, and so what opening the port does. The bootloader is not run: for its
   time the pins float, and the LED's pulses. */
void emulator_reset(emulator *self, int bootloader_us) {
    avr_reset(self->avr);
    prepare(self);
    self->bootloader_ends = self->avr->cycle + (uint64_t)bootloader_us * CYCLES_PER_US;
}

int emulator_eeprom_writes(emulator *self) { return self->eeprom_writes; }

int emulator_overruns(emulator *self) { return self->overruns; }

double emulator_seconds(emulator *self) { return self->avr->cycle / (CYCLES_PER_US * 1e6); }

/* When the sketch's micros() was 0. */
double emulator_clock_began(emulator *self) { return self->clock_began / (CYCLES_PER_US * 1e6); }

void emulator_hold(emulator *self, int port, int bit, int level) {
    avr_ioport_t *held = self->ports[port - 'A'];
    held->external.pull_mask |= 1 << bit;
    held->external.pull_value = (held->external.pull_value & ~(1 << bit)) | level << bit;
    avr_raise_irq(held->io.irq + bit, level);
}

/* A PWM output's settings, from its timer's registers. */
typedef struct {
    int output_mode; /* 0: the timer leaves the pin alone; 2: high first; 3: low first */
    int compare;
    int top; /* 0 if the timer makes no PWM */
    bool fast;
    int prescaler; /* 0 if the timer stands still */
} pwm;

static pwm pwm_of(emulator *self, const chip_pin *pin) {
    static const int PRESCALERS[8] = {0, 1, 8, 64, 256, 1024};
    static const int OF_TIMER_2[8] = {0, 1, 8, 32, 64, 128, 256, 1024};
    if (pin->timer < 0) return (pwm){0};
    const uint8_t *at = self->avr->data + TIMER_AT[pin->timer];
    int waveform = (at[0] & 3) | (at[1] >> 1 & 12);
    pwm found = {.output_mode = at[0] >> (6 - 2 * pin->channel) & 3};
    found.prescaler = (pin->timer == 2 ? OF_TIMER_2 : PRESCALERS)[at[1] & 7];
    if (pin->timer == 0 || pin->timer == 2) {
        int a = at[3];
        found.compare = at[3 + pin->channel];
        found.top = (int[8]){0, 255, 0, 255, 0, a, 0, a}[waveform & 7];
        found.fast = waveform & 2;
    } else {
        int icr = at[6] + 256 * at[7], a = at[8] + 256 * at[9];
        int tops[16] = {0, 255, 511, 1023, 0, 255, 511, 1023, icr, a, icr, a, 0, 0, icr, a};
        found.compare = at[8 + 2 * pin->channel] + 256 * at[9 + 2 * pin->channel];
        found.top = tops[waveform];
        found.fast = waveform & 4;
    }
    return found;
}

double emulator_duty(emulator *self, const chip_pin *pin) {
    const uint8_t *data = self->avr->data;
    const avr_ioport_t *port = self->ports[pin->port - 'A'];
    if (self->bootloader_ends && pin->port == 'B' && pin->bit == self->led_bit) {
        return self->avr->cycle / LED_PULSE_CYCLES % 2;
    }
    if (!(data[port->r_ddr] >> pin->bit & 1)) return FLOATING;
    pwm found = pwm_of(self, pin);
    if (!found.output_mode) return data[port->r_port] >> pin->bit & 1;
    /* The timer has the pin but makes no PWM, so it may be stuck high. */
    if (found.output_mode == 1 || !found.top || !found.prescaler) return 1;
    double high = (double)(found.compare + found.fast) / (found.top + found.fast);
    if (high > 1) high = 1;
    return found.output_mode == 2 ? high : 1 - high;
}

double emulator_pwm_hertz(emulator *self, const chip_pin *pin) {
    pwm found = pwm_of(self, pin);
    return CYCLES_PER_US * 1e6 / found.prescaler / (found.fast ? found.top + 1 : 2 * found.top);
}

int emulator_bit_cycles(emulator *self) {
    const uint8_t *data = self->avr->data;
    return (data[UBRR0L] + 256 * data[UBRR0L + 1] + 1) * (data[UCSR0A] & 2 ? 8 : 16);
}

/* One instruction, or a microsecond of the bootloader. False if the chip has crashed. */
static bool step(emulator *self) {
    avr_t *avr = self->avr;
    if (self->bootloader_ends) {
        avr->cycle += CYCLES_PER_US;
        if (avr->cycle >= self->bootloader_ends) self->bootloader_ends = 0;
        return true;
    }
    int nested = avr->interrupts.running_ptr;
    int state = avr_run(avr);
    /* simavr enters an interrupt for nothing. A chip takes 4 cycles, or 5 with a longer address. */
    if (avr->interrupts.running_ptr > nested) avr->cycle += 2 + avr->address_size;
    if (self->was_reset) prepare(self);
    if (self->clock_began == NEVER && avr->data[TIMER_AT[0] + 1]) self->clock_began = avr->cycle;
    return state != cpu_Done && state != cpu_Crashed;
}

/* Feeds `input` at the baud rate, with no flow control, and leaves the number of bytes fed in
   `size`. Returns how many the board sent to `output`, or -1 if it crashed. */
int emulator_run(emulator *self, int us, const uint8_t *input, int *size, uint8_t *output) {
    avr_t *avr = self->avr;
    avr_cycle_count_t end = avr->cycle + (avr_cycle_count_t)us * CYCLES_PER_US;
    int fed = 0, byte_cycles = BITS_PER_BYTE * emulator_bit_cycles(self);
    self->uart->cycles_per_byte = byte_cycles; /* simavr counts a parity bit that 8N1 lacks */
    self->output = output;
    self->written = 0;
    while (avr->cycle < end) {
        if (avr->cycle >= self->arrives) {
            if (self->on_the_wire != NO_BYTE) receive(self, (uint8_t)self->on_the_wire);
            if (self->on_the_wire == NO_BYTE) self->arrives = avr->cycle;
            self->on_the_wire = fed < *size ? input[fed++] : NO_BYTE;
            self->arrives = self->on_the_wire == NO_BYTE ? end : self->arrives + byte_cycles;
        }
        while (avr->cycle >= self->device_due) {
            self->device_due = self->device(self->context, self->device_due);
        }
        if (!step(self)) return -1;
    }
    *size = fed;
    return (int)self->written;
}
