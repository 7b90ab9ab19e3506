/* An Uno in simavr, as a library for uno.py. Emulated time moves only inside emulator_run. */
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#define CYCLES_PER_US 16
#define RAM_START 0x100
#define EECR 0x3F
#define EEPE 2 /* starts a write */
#define UCSR0A 0xC0
#define UBRR0L 0xC4
#define BITS_PER_BYTE 10

typedef struct {
    avr_t *avr;
    avr_uart_t *uart;
    avr_cycle_count_t next_byte; /* when the wire is free again */
    uint8_t *output;
    size_t written;
    int eeprom_writes;
} emulator;

static void on_output(avr_irq_t *irq, uint32_t byte, void *context) {
    emulator *self = context;
    (void)irq;
    self->output[self->written++] = (uint8_t)byte;
}

static void on_eeprom_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context) {
    (void)avr, (void)address;
    if (value & EEPE) ((emulator *)context)->eeprom_writes++;
}

static void quiet(avr_t *avr, const int level, const char *format, va_list values) {
    (void)avr, (void)level, (void)format, (void)values;
}

static avr_irq_t *port_d(avr_t *avr, int pin) {
    return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), pin);
}

/* RAM starts full of `paint`, which shows later how deep the stack has been. */
emulator *emulator_open(const char *elf, int paint) {
    elf_firmware_t firmware = {0};
    avr_global_logger_set(quiet);
    if (elf_read_firmware(elf, &firmware)) return NULL;
    firmware.frequency = CYCLES_PER_US * 1000000;
    emulator *self = calloc(1, sizeof *self);
    avr_t *avr = self->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    memset(avr->data + RAM_START, paint, avr->ramend + 1u - RAM_START);
    for (avr_io_t *io = avr->io_port; io; io = io->next) {
        if (!strcmp(io->kind, "uart")) self->uart = (avr_uart_t *)io;
    }
    /* Otherwise a pin that keeps its level across a reset reads low afterwards. */
    for (int pin = 0; pin < 8; pin++) port_d(avr, pin)->flags &= ~IRQ_FLAG_FILTERED;
    self->uart->flags = 0; /* no printing and no sleeping */
    avr_irq_register_notify(self->uart->io.irq + UART_IRQ_OUTPUT, on_output, self);
    avr_register_io_write(avr, EECR, on_eeprom_control, self);
    return self;
}

void emulator_close(emulator *self) {
    avr_terminate(self->avr);
    free(self);
}

uint8_t *emulator_memory(emulator *self) { return self->avr->data; }

void emulator_jump(emulator *self, uint32_t address) { self->avr->pc = address; }

/* What the reset pin does, and so what opening the port does. */
void emulator_reset(emulator *self) {
    avr_reset(self->avr);
    self->uart->flags = 0;
}

int emulator_eeprom_writes(emulator *self) { return self->eeprom_writes; }

/* Holds a pin of port D at a level, against its pull-up. */
void emulator_hold(emulator *self, int pin, int level) {
    avr_ioport_external_t held = {.name = 'D', .mask = 1 << pin, .value = level << pin};
    avr_ioctl(self->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &held);
    avr_raise_irq(port_d(self->avr, pin), level);
}

int emulator_bit_cycles(emulator *self) {
    const uint8_t *data = self->avr->data;
    return (data[UBRR0L] + 256 * data[UBRR0L + 1] + 1) * (data[UCSR0A] & 2 ? 8 : 16);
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
        if (fed < *size && avr->cycle >= self->next_byte) {
            avr_raise_irq(self->uart->io.irq + UART_IRQ_INPUT, input[fed++]);
            self->next_byte = avr->cycle + byte_cycles;
        }
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) return -1;
    }
    *size = fed;
    return (int)self->written;
}
