/* A sensor on QEMU's micro:bit, whose nRF51 has a Cortex-M0.
 *
 * A timer's interrupt pushes the samples, and the main loop sends the packets on the serial port. The emulator's
 * standard input stands in for the ADC, and SysTick, which a real nRF51 lacks, for its data-ready signal.
 */
#include "board.h"
#include "telecs_config.h"

#define UART(offset) (*(volatile uint32_t *)(0x40002000 + (offset)))
#define UART_START_SENDING UART(0x008)
#define UART_HAS_SENT UART(0x11C)
#define UART_ENABLE UART(0x500)
#define UART_BYTE UART(0x51C)

enum { CLOCK_HZ = 16000000, UART_ENABLED = 4, UART_TRIES = 1000000 };
/* So that the bytes can be compared with another build's. A real sensor takes a random number at each start. */
enum { STREAM_ID = 0 };

static telecs_encoder encoder;
static uint8_t memory[TELECS_CONFIG_MEMORY];
static volatile int32_t bytes_to_send;
static volatile bool has_ended;

void systick_interrupt(void) {
    for (uint32_t channel = 0; channel < telecs_config.channel_count; channel++) {
        int32_t sample;
        if (!read_sample(&sample)) {
            has_ended = true;
            return;
        }
        const int32_t size = telecs_push(&encoder, sample);
        if (size > 0) bytes_to_send = size;
    }
}

/* The bytes stay in the encoder's buffer until the next window ends, so they need no copy. Return false after an error
 * of the encoder, or if the port stalls, as the emulator's does when its pipe is closed. */
static bool send(int32_t size) {
    for (int32_t i = 0; i < size; i++) {
        UART_HAS_SENT = 0;
        UART_BYTE = telecs_output(&encoder)[i];
        for (uint32_t tries = 0; !UART_HAS_SENT; tries++) {
            if (tries == UART_TRIES) return false;
        }
    }
    return size >= 0;
}

int main(void) {
    UART_ENABLE = UART_ENABLED;
    UART_START_SENDING = 1;
    if (!send(telecs_start(&encoder, &telecs_config, memory, sizeof memory, STREAM_ID, NULL, NULL))) return 1;

    SYSTICK_RELOAD = (uint32_t)((int64_t)CLOCK_HZ * telecs_config.fs.denominator / telecs_config.fs.numerator) - 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = SYSTICK_ON | SYSTICK_INTERRUPT | SYSTICK_PROCESSOR_CLOCK;
    while (!has_ended || bytes_to_send) {
        __asm__ volatile("wfi" : : : "memory");
        const int32_t waiting = bytes_to_send;
        if (!waiting) continue;
        bytes_to_send = 0;
        if (!send(waiting)) return 1;
    }
    SYSTICK_CONTROL = 0;
    return !send(telecs_finish(&encoder));
}
