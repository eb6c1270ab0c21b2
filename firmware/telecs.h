/* telecs: the sensor's encoder, for microcontrollers. It turns ADC samples into a .tcs stream.
 *
 * It is C99, and compiles as C++. It uses integers only, allocates nothing, and has no global state.
 * Copyright the telecs contributors, under the MIT licence.
 *
 *
 * USE
 *
 * `telecs firmware -o DIR` writes telecs_config.h, which has the settings and the size of the memory.
 *
 *     #include "telecs_config.h"
 *
 *     static telecs_encoder encoder;
 *     static uint8_t memory[TELECS_CONFIG_MEMORY];
 *
 *     void begin(void) {
 *         int32_t size = telecs_start(&encoder, &telecs_config, memory, sizeof memory, random32(), NULL, NULL);
 *         if (size > 0) transmit(telecs_output(&encoder), size);
 *     }
 *
 *     void adc_interrupt(void) {
 *         int32_t size = telecs_push(&encoder, adc_read());
 *         if (size > 0) transmit(telecs_output(&encoder), size);
 *     }
 *
 * A block matrix needs no table, so its settings are easy to write by hand:
 *
 *     static const telecs_channel lead = {.name = "II", .units = "mV", .gain = {200, 1}};
 *     static const telecs_settings settings = {
 *         .channels = &lead, .channel_count = 1, .fs = {360, 1}, .bits = 16,
 *         .matrix = TELECS_BLOCK, .window = 512, .measurements = 128, .ones = 1, .fineness = 100,
 *     };
 *     static uint8_t memory[TELECS_MEMORY(1, 512, 128, 16)];
 *
 * So are those of the bounded coding, which keeps every valid sample within `max_error`. It needs TELECS_HAS_BOUNDED.
 *
 *     static const telecs_channel lead = {.name = "II", .units = "mV", .gain = {200, 1}, .max_error = 10};
 *     static const telecs_settings settings = {
 *         .channels = &lead, .channel_count = 1, .fs = {360, 1}, .bits = 16, .matrix = TELECS_BOUNDED, .window = 2048,
 *     };
 *     static uint8_t memory[TELECS_BOUNDED_MEMORY(1, 2048, 16, 10)];
 *
 *
 * OUTPUT
 *
 * Each function that takes an encoder returns a negative telecs_error, or else the number of bytes to send, which is
 * usually 0. Take the bytes in either of two ways.
 *
 *   - From the buffer. telecs_output() points to them. They are whole packets, and stay as they are until the next
 *     window ends or you call telecs_finish(), so a DMA channel or the main loop has a window's time to send them.
 *   - Through a callback, which is given each packet on its own before the function returns.
 *
 *
 * TIME AND EVENTS
 *
 * telecs_set_time() and telecs_mark() each put out one packet at once, at any point between start and finish. They
 * change no other packet, and leave earlier bytes as they are. Theirs lie elsewhere in the buffer, so a program that
 * calls them must read telecs_output() right after each call that returns bytes, and keep that pointer with the size.
 *
 * Their bytes outlast the next window's packet, and stay as they are until the window after that ends or you call
 * telecs_finish(). So they too have a window's time. The exception is a window whose packet and repeated header come
 * near them, as loud noise can cause: they may be gone once the encoder begins to write that packet. They lie in the
 * last half of the buffer, or in its last 264 bytes if that is more.
 *
 * Between two windows' packets they may take a quarter of the buffer, but at least 132 bytes and at most 1024. A clock
 * packet takes up to 27 bytes, and an event up to 20 and its text. A window's packet that nearly fills the buffer
 * leaves them less. With one channel of the bounded coding, a clock packet and two events of the longest text fit even
 * then. With any other settings they do if you add TELECS_EVENT_MEMORY to the memory.
 *
 * A call that finds no room returns TELECS_ERROR_FULL and changes nothing. Repeat it after the next window's packet.
 * With a callback their number has no limit: once the room is used up, a new one takes the place of earlier ones.
 *
 *
 * WORK
 *
 * telecs_push() usually just puts its sample in a queue. When that is full, with up to 128 of each channel, it adds them
 * to the measurements. The call that ends a window also quantises and codes them, in a time that grows with channels x
 * measurements, or with channels x window if samples were invalid. No call waits, and none codes a window twice. If
 * that longest call takes more than your ADC can wait, let the interrupt store its samples, and push them from the
 * main loop.
 *
 * The bounded coding spreads its work, which follows the signal, as its bit rate does. It codes every 32 samples of
 * each channel as they come. It puts out a window's packet with the third sample of the next, or one sample later
 * for every 768 bytes that a channel takes.
 *
 * Calls for one encoder must not interrupt each other. Different encoders share nothing.
 */
#ifndef TELECS_H
#define TELECS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* 1 adds the bounded coding. Every file must see the same value. `telecs firmware --max-error` sets it here. */
#ifndef TELECS_HAS_BOUNDED
#define TELECS_HAS_BOUNDED 0
#endif

#if TELECS_HAS_BOUNDED
#define telecs_start telecs_start_with_bounded /* so that files which disagree do not link */
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Push this where there is no sample, as when a lead is off. The receiver marks it invalid. */
#define TELECS_INVALID INT32_MIN

typedef enum {
    TELECS_ERROR_MEMORY = -1,   /* The memory is smaller than TELECS_MEMORY, or TELECS_BOUNDED_MEMORY. */
    TELECS_ERROR_CHANNELS = -2, /* A channel, `channel_count`, `fs` or `bits` is outside of its limits. */
    TELECS_ERROR_MATRIX = -3,   /* So is `matrix`, `window`, `measurements` or `ones`; or a table does not fit them. */
    TELECS_ERROR_STEP = -4,     /* So is `fineness`, `step` or `window_bits`. */
    TELECS_ERROR_STOPPED = -5,  /* The encoder has not been started, or has been finished. */
    TELECS_ERROR_FULL = -6,     /* There is no room for a clock or event packet until the next window's is put out. */
    TELECS_ERROR_TIME = -7      /* The microseconds are 1,000,000 or more. */
} telecs_error;

enum { TELECS_SPARSE = 0, TELECS_BLOCK = 2, TELECS_BOUNDED = 5 };

/* The numerator is not 0, the denominator is positive, and neither passes 2^30 in size. */
typedef struct {
    int32_t numerator, denominator;
} telecs_fraction;

/* One signal, where physical = (sample - baseline) / gain. */
typedef struct {
    const char *name, *units; /* UTF-8, of up to 31 bytes each, or NULL */
    telecs_fraction gain;
    int32_t baseline;         /* under 2^25 in size */
    uint32_t seed;            /* of a sparse matrix */
    const uint16_t *rows;     /* that seed's matrix: for each column in turn, the rows of its ones; NULL for block */
#if TELECS_HAS_BOUNDED
    uint32_t max_error;       /* of the bounded coding, in ADC units: 0, which loses nothing, to 2^20 - 1 */
#endif
} telecs_channel;

/* All channels share these. Signals at another rate need an encoder and a stream of their own. */
typedef struct {
    const telecs_channel *channels;
    uint32_t channel_count; /* 1 to 32, and with a sparse matrix at most 2^26 / N^2 */
    telecs_fraction fs;     /* samples a second: 1 to 2^28, over 1 to 2^19 */
    uint32_t bits;          /* the ADC's resolution, 1 to 24 */

    uint32_t matrix;        /* TELECS_SPARSE, TELECS_BLOCK, or TELECS_BOUNDED, which has no M, no ones and no step */
    uint32_t window;        /* N, 16 to 4096 */
    uint32_t measurements;  /* M, 1 to N, and at most 2048; with over 16 bits, one may sum at most 32 samples */
    uint32_t ones;          /* in each column: 1 for block; for sparse 1 to 32, and at most M */

    /* The quantiser's step has three rules.
     *
     * It follows the signal, if only `fineness` is given. That is the mean size of what a window codes, in hundredths
     * of a step, so the bit rate depends little on the signal. At M = N / 4, 800 suits sparse and 100 block.
     *
     * It holds a bit rate, if `window_bits` is given too: that rate x window / fs. Every byte counts. Single
     * packets differ in size, and `fineness` only sets the step of a window that is unlike the last.
     *
     * It is fixed, if only `step` is given, which is rounded down to its four highest binary digits. With a block
     * matrix, M = N and a step of 1, nothing is lost.
     *
     * Under any rule, if a window's measurements could pass 16 bits (24, if `bits` is over 16), its step is doubled
     * until it is at least the number of samples in a measurement.
     */
    uint32_t fineness;      /* up to 2^28 */
    uint32_t window_bits;   /* under 2^22 */
    uint32_t step;          /* up to 2^28 */

    uint32_t header_every;  /* Repeat the header after this many windows, for a late receiver; 0 for never. */
    bool guided;            /* Ask the receiver for its guided solver, as `--best` does. */
} telecs_settings;

/* The bytes of memory for an encoder with these N and M. They hold the longest packet that any signal can cause. */
#define TELECS_MEMORY(channel_count, n, m, bits) \
    (40 + (uint32_t)(channel_count) * (TELECS_STATE_(n, m) + TELECS_OUTPUT_(n, m, bits)))

/* The same for the bounded coding. If the channels' bounds differ, give the least. */
#define TELECS_BOUNDED_MEMORY(channel_count, n, bits, max_error) \
    TELECS_BOUNDED_MEMORY_(channel_count, n, TELECS_PLAIN_BITS_(bits, (uint32_t)(max_error)))

/* Memory beyond those sizes that keeps room for a clock packet and two events, even after the longest packet. */
#define TELECS_EVENT_MEMORY 132u

/* The most bytes of an event's text that are sent. */
#define TELECS_MOST_EVENT_TEXT 32u

/* `packet` is whole, and lies in the buffer. `user` is what telecs_start() was given. */
typedef void (*telecs_callback)(void *user, const uint8_t *packet, size_t size);

/* Whether a packet is the header. Over MQTT, publish that one retained. */
#define TELECS_IS_HEADER(packet) ((packet)[1] == 0x54)

typedef struct telecs_encoder telecs_encoder;

/* Begin a stream, and put out its header. The settings, all that they point to, and the memory must last until the
 * stream is finished, and must not change. The memory need not be aligned. Give a fresh random `stream_id` each time.
 * `callback` may be NULL. After an error the encoder is stopped, as one that is all zeros is. */
int32_t telecs_start(telecs_encoder *encoder, const telecs_settings *settings, void *memory, size_t memory_bytes,
                     uint32_t stream_id, telecs_callback callback, void *user);

/* Take one sample. The channels take turns: the first sample of each, then the second of each, and so on.
 *
 * Samples may be signed or unsigned: -2^15 to 2^16 - 1, or -2^23 to 2^24 - 1 if `bits` is over 16. Any other value
 * is invalid. When a window ends, or just after with the bounded coding, this puts out its packet, and then the header
 * if that is due. A stream has room for 2^32 windows. */
static inline int32_t telecs_push(telecs_encoder *encoder, int32_t sample);

/* Say when the first channel's next sample is taken, in UTC since 1970 without leap seconds. Call it again whenever
 * you learn the time, so that the receiver can allow for the crystal's drift. */
int32_t telecs_set_time(telecs_encoder *encoder, uint32_t seconds, uint32_t microseconds);

/* Put an event, such as a press of the button, at the first channel's next sample. `text` is UTF-8, or NULL for none.
 * A longer one than TELECS_MOST_EVENT_TEXT is cut at a character's boundary. */
int32_t telecs_mark(telecs_encoder *encoder, const char *text);

/* End the stream: put out the last, short window and the end packet. A channel that has missed its last turn gets an
 * invalid sample. This takes about as long as a window of invalid samples, so call it from the main loop. */
int32_t telecs_finish(telecs_encoder *encoder);

/* Return where the latest bytes begin. That is always the buffer's start, except after a clock or event packet. */
static inline const uint8_t *telecs_output(const telecs_encoder *encoder);

/* ---- The rest is private, and is here so that its size is known. ---- */

/* Bits that are not yet written. They fill it from the top, and leave `room` for 0 to 32 more. */
struct telecs_word {
    uint32_t bits;
    int32_t room;
};

struct telecs_encoder {
    int32_t *at, *last, *queue, *queue_end; /* the next sample; the one that fills the queue; its start; its limit */
    uint32_t column;                        /* of the queue's start in the window */
    uint16_t length, weight;                /* of the window; of a heavy row, 1 more than of a light one */
    uint16_t step_shift, negatives;
    uint16_t event_bytes, kept_bytes;       /* of the buffer's end: taken since the last window; closed to the queue */
    int16_t log_fineness, savings, credit, repayment;
    const telecs_settings *settings;
    uint32_t half;                          /* 2^15 or 2^23 */
    uint32_t *memory;

    const telecs_channel *channel;          /* the one that is worked on */
    struct telecs_state *state;
    int32_t *sums, *sums_end;
    uint32_t *invalid;
    uint32_t step;

    uint8_t *latest_output, *output, *output_end, *payload_end, *last_header_start;
    struct telecs_word word;
    uint32_t windows, windows_since_header, header_crc;

    int32_t packet_bits;                    /* for a held bit rate: `window_bits`, less a part of the repeated header */
    int32_t share;
    uint32_t measurements_coded;

    uint32_t stream_id;
    telecs_callback callback;
    void *user;
    uint32_t clocks, events;                /* the packets so far */

#if TELECS_HAS_BOUNDED
    uint32_t crc;                           /* of the packet so far */
    uint16_t ended_column, ended_length;    /* of the window that is being closed: its latest round, and its samples */
    uint16_t closing_steps, plain_bits;     /* 0, or 1 more than were taken; of a sample's plain code */
#endif
};

int32_t telecs_push_last_(telecs_encoder *encoder, int32_t sample);

static inline int32_t telecs_push(telecs_encoder *encoder, int32_t sample) {
    if (encoder->at == encoder->last) return telecs_push_last_(encoder, sample);
    *encoder->at++ = sample;
    return 0;
}

static inline const uint8_t *telecs_output(const telecs_encoder *encoder) { return encoder->latest_output; }

#define TELECS_WIDTH_(bits) ((bits) > 16 ? 24u : 16u)
#define TELECS_BITMAP_(count) (((uint32_t)(count) + 31) / 32 * 4)
#define TELECS_STATE_(n, m) (20 + 4 * (uint32_t)(m) + TELECS_BITMAP_(m) + TELECS_BITMAP_(n))
/* A measurement's code takes on average at most 6 bits more than a sample, and the runs of invalid samples 5 bits a
 * sample. The rest is for a window's other fields and the end packet, and with short windows also for the header. */
#define TELECS_OUTPUT_(n, m, bits) \
    (((TELECS_WIDTH_(bits) + 6) * (uint32_t)(m) + 5 * (uint32_t)(n)) / 8 + ((n) < 256 ? 160u : 28u))

/* A bounded window that would outgrow its room ends in plain codes, each of so many bits. */
#define TELECS_PLAIN_BITS_(bits, e) \
    TELECS_DIGITS_(((UINT32_C(3) << (TELECS_WIDTH_(bits) - 1)) + (e)) / (2 * (e) + 1) + 2)
#define TELECS_DIGITS_(x) (TELECS_9_DIGITS_(x) + TELECS_9_DIGITS_((x) >> 9) + TELECS_9_DIGITS_((x) >> 18))
#define TELECS_9_DIGITS_(x) (TELECS_3_DIGITS_(x) + TELECS_3_DIGITS_((x) >> 3) + TELECS_3_DIGITS_((x) >> 6))
#define TELECS_3_DIGITS_(x) ((x) > 3 ? 3u : (x) > 1 ? 2u : (x))
/* The spare bytes let a window begin with a jump and not turn plain. */
#define TELECS_SPARE_ 136u
#define TELECS_ROOM_(n, plain_bits) ((uint32_t)(n) * (plain_bits) / 64 * 8 + TELECS_SPARE_)
/* Each channel has its state, room for its window, as much again in the buffer, and a queue. A lone channel is
 * queued in its state, which leaves those bytes to events. */
#define TELECS_BOUNDED_STATE_ (936 + 2 * (uint32_t)sizeof(void *))
#define TELECS_BOUNDED_MEMORY_(channel_count, n, plain_bits) \
    (24 + (uint32_t)(channel_count) * (TELECS_BOUNDED_STATE_ + 2 * TELECS_ROOM_(n, plain_bits) + 132))

#ifdef __cplusplus
}
#endif

#endif
