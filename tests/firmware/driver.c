/* Runs the encoder on whatever settings and samples standard input holds, as int32s in the order in which main reads.
 *
 * Everything is allocated at its exact size, for AddressSanitizer. The stream goes to standard output. The exit status
 * is 100 less an error of the encoder, and the program aborts if the encoder breaks a promise of its header.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "telecs.h"

static telecs_encoder encoder;
static uint8_t called_back[1 << 20];
static size_t called_back_bytes, kept_bytes;

static int32_t next(void) {
    int32_t value;
    assert(fread(&value, 4, 1, stdin) == 1);
    return value;
}

static uint32_t next_unsigned(void) { return (uint32_t)next(); }

static telecs_fraction next_fraction(void) {
    const int32_t numerator = next();
    return (telecs_fraction){numerator, next()};
}

/* Read a count and as many bytes. A count of -1 stands for NULL. */
static void *next_bytes(void) {
    const int32_t count = next();
    void *bytes = count < 0 ? NULL : malloc((size_t)count);
    assert(count <= 0 || fread(bytes, (size_t)count, 1, stdin) == 1);
    return bytes;
}

static void take_packet(void *user, const uint8_t *packet, size_t size) {
    assert(user == &encoder && packet[0] == 0x89 && TELECS_IS_HEADER(packet) == !memcmp(packet, "\x89TCS", 4));
    memcpy(called_back + called_back_bytes, packet, size);
    called_back_bytes += size;
}

/* The buffer must hold what the callback got, and must keep it until the next window ends. */
static void take_output(int32_t size, bool ends_window) {
    if (size < 0) {
        assert(telecs_push(&encoder, 0) == TELECS_ERROR_STOPPED && telecs_finish(&encoder) == TELECS_ERROR_STOPPED);
        exit(called_back_bytes ? 1 : 100 - size);
    }
    assert((size_t)size == called_back_bytes);
    if (size) kept_bytes = called_back_bytes;
    called_back_bytes = 0;
    assert(!memcmp(telecs_output(&encoder), called_back, kept_bytes));
    if (ends_window && !size) kept_bytes = 0;
    fwrite(called_back, 1, (size_t)size, stdout);
}

int main(void) {
    static telecs_settings settings;
    settings.fs = next_fraction();
    uint32_t *fields[] = {&settings.channel_count, &settings.bits, &settings.matrix,      &settings.window,
                          &settings.measurements,  &settings.ones, &settings.fineness,    &settings.window_bits,
                          &settings.step,          &settings.header_every};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) *fields[i] = next_unsigned();
    settings.guided = next();
    const size_t lacking = next_unsigned(), misalignment = next_unsigned(), described = next_unsigned();
    uint32_t least_error = 1 << 20;
    telecs_channel *channels = described ? malloc(described * sizeof *channels) : NULL;
    for (telecs_channel *channel = channels; described && channel != channels + described; channel++) {
        channel->name = next_bytes();
        channel->units = next_bytes();
        channel->gain = next_fraction();
        channel->baseline = next();
        channel->seed = next_unsigned();
        channel->rows = next_bytes();
        const uint32_t max_error = next_unsigned();
        if (max_error < least_error) least_error = max_error;
#if TELECS_HAS_BOUNDED
        channel->max_error = max_error;
#endif
    }
    settings.channels = channels;

    assert(telecs_push(&encoder, 0) == TELECS_ERROR_STOPPED);
    size_t needed = TELECS_MEMORY(settings.channel_count, settings.window, settings.measurements, settings.bits);
    if (settings.matrix == TELECS_BOUNDED) {
        needed = TELECS_BOUNDED_MEMORY(settings.channel_count, settings.window, settings.bits, least_error);
    }
    const size_t bytes = needed % (1 << 22) - lacking;
    uint8_t *memory = memset(malloc(misalignment + bytes), 0xA5, misalignment + bytes);
    memset(&encoder, 0xA5, sizeof encoder);
    take_output(telecs_start(&encoder, &settings, memory + misalignment, bytes, 7, take_packet, &encoder), false);
    encoder.windows = next_unsigned(); /* as if it had run for long */
    uint32_t pushed = 0;
    for (int32_t sample; fread(&sample, 4, 1, stdin);) {
        take_output(telecs_push(&encoder, sample), ++pushed % (settings.window * settings.channel_count) == 0);
    }
    take_output(telecs_finish(&encoder), true);
    assert(telecs_push(&encoder, 0) == TELECS_ERROR_STOPPED && telecs_finish(&encoder) == TELECS_ERROR_STOPPED);
    return 0;
}
