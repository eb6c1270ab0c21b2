/* Runs the encoder on whatever settings and samples standard input holds, as int32s in the order in which main reads.
 *
 * Everything is allocated at its exact size, for AddressSanitizer. The stream goes to standard output, where a refused
 * clock or event packet leaves one byte, its error's size. The exit status is 100 less any other error of the encoder,
 * and the program aborts if the encoder breaks a promise of its header.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "telecs.h"

/* A call of telecs_mark, or else of telecs_set_time, and the packet that it gave. */
typedef struct {
    uint32_t pushed_before, is_mark, seconds, microseconds;
    const char *text;
    const uint8_t *packet;
    uint8_t copy[64];
    size_t size;
    uint32_t outputs_before;
} call;

static telecs_encoder encoder;
static bool has_callback;
static uint8_t called_back[1 << 20], kept[1 << 20];
static size_t called_back_bytes, kept_bytes;
static const uint8_t *buffer, *latest_output;

static call *first_kept_call, *next_call, *calls_end;
static uint32_t outputs;    /* of windows, after that of the first header */
static int32_t near_bytes;  /* of an output that comes near the events */
static bool was_near, has_lost_events;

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

static void assert_stopped(void) {
    assert(telecs_push(&encoder, 0) == TELECS_ERROR_STOPPED && telecs_finish(&encoder) == TELECS_ERROR_STOPPED);
    assert(telecs_set_time(&encoder, 0, 0) == TELECS_ERROR_STOPPED);
    assert(telecs_mark(&encoder, "") == TELECS_ERROR_STOPPED);
}

/* Copy and write what a call has put out, which must be what the callback got. */
static void take_bytes(uint8_t *copy, size_t size) {
    assert(called_back_bytes == (has_callback ? size : 0));
    if (size) latest_output = telecs_output(&encoder);
    assert(telecs_output(&encoder) == latest_output && !memcmp(latest_output, called_back, called_back_bytes));
    called_back_bytes = 0;
    fwrite(memcpy(copy, latest_output, size), 1, size, stdout);
}

/* Windows begin at the buffer's start, which must keep them until the next window ends. */
static void take_output(int32_t size, bool ends_window) {
    if (size < 0) {
        assert_stopped();
        exit(called_back_bytes ? 1 : 100 - size);
    }
    take_bytes(kept, (size_t)size);
    if (!buffer) buffer = latest_output;
    assert(!size || latest_output == buffer);
    if (size) kept_bytes = (size_t)size;
    assert(!memcmp(buffer, kept, kept_bytes));
    if (ends_window && !size) kept_bytes = 0;
}

/* Clock and event packets must last until a window ends, and for one more unless a window comes near them. */
static void check_events(int32_t size, bool is_closing) {
    outputs += size > 0;
    while (first_kept_call != next_call && first_kept_call->outputs_before + 1 < outputs) first_kept_call++;
    for (call *made = first_kept_call; made != next_call && !has_callback; made++) {
        if (!made->size || !memcmp(made->packet, made->copy, made->size)) continue;
        assert(made->outputs_before < outputs || is_closing);
        has_lost_events = true;
        made->size = 0;
    }
    if (!size) return;
    assert(!has_lost_events || was_near || size > near_bytes);
    has_lost_events = false;
    was_near = size > near_bytes;
}

static void make_call(call *made) {
    const int32_t size = made->is_mark ? telecs_mark(&encoder, made->text)
                                       : telecs_set_time(&encoder, made->seconds, made->microseconds);
    if (size < 0) putchar(-size);
    made->size = size < 0 ? 0 : (size_t)size;
    assert(size && made->size <= sizeof made->copy);
    take_bytes(made->copy, made->size);
    made->packet = latest_output;
    made->outputs_before = outputs;
    assert(!memcmp(buffer, kept, kept_bytes));
}

static void read_calls(void) {
    const size_t count = next_unsigned();
    first_kept_call = next_call = calls_end = calloc(count + 1, sizeof(call));
    for (; calls_end != next_call + count; calls_end++) {
        calls_end->pushed_before = next_unsigned();
        calls_end->is_mark = next_unsigned();
        calls_end->seconds = next_unsigned();
        calls_end->microseconds = next_unsigned();
        calls_end->text = next_bytes();
    }
}

int main(void) {
    static telecs_settings settings;
    settings.fs = next_fraction();
    uint32_t *fields[] = {&settings.channel_count, &settings.bits, &settings.matrix,      &settings.window,
                          &settings.measurements,  &settings.ones, &settings.fineness,    &settings.window_bits,
                          &settings.step,          &settings.header_every};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) *fields[i] = next_unsigned();
    settings.guided = next();
    has_callback = next();
    const size_t more = next() ? TELECS_EVENT_MEMORY : 0;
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
    read_calls();

    assert_stopped();
    size_t needed = TELECS_MEMORY(settings.channel_count, settings.window, settings.measurements, settings.bits);
    if (settings.matrix == TELECS_BOUNDED) {
        needed = TELECS_BOUNDED_MEMORY(settings.channel_count, settings.window, settings.bits, least_error);
    }
    const size_t bytes = needed % (1 << 22) + more - lacking;
    uint8_t *memory = memset(malloc(misalignment + bytes), 0xA5, misalignment + bytes);
    memset(&encoder, 0xA5, sizeof encoder);
    const telecs_callback callback = has_callback ? take_packet : NULL;
    int32_t size = telecs_start(&encoder, &settings, memory + misalignment, bytes, 7, callback, &encoder);
    take_output(size, false);
    /* The memory's end is aligned, and holds a queue: two samples a channel, or 33 for several bounded ones. */
    const bool has_long_queue = settings.matrix == TELECS_BOUNDED && settings.channel_count > 1;
    const int32_t queue_bytes = (int32_t)settings.channel_count * (has_long_queue ? 132 : 8);
    const int32_t buffer_bytes = (int32_t)(memory + misalignment + bytes - buffer);
    near_bytes = buffer_bytes - 12 - queue_bytes - (buffer_bytes / 2 < 264 ? 264 : buffer_bytes / 2);
    check_events(size, false);
    encoder.windows = next_unsigned(); /* as if it had run for long */
    const uint32_t window_samples = settings.window * settings.channel_count;
    for (uint32_t pushed = 0;;) {
        while (next_call != calls_end && next_call->pushed_before == pushed) {
            make_call(next_call++);
            check_events(0, pushed / window_samples >= outputs);
        }
        int32_t sample;
        if (!fread(&sample, 4, 1, stdin)) break;
        size = telecs_push(&encoder, sample);
        take_output(size, ++pushed % window_samples == 0);
        check_events(size, pushed / window_samples >= outputs);
    }
    take_output(telecs_finish(&encoder), true);
    assert_stopped();
    return 0;
}
