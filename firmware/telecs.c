/* The encoder that telecs.h describes. docs/format.md in the telecs repository defines the bytes.
 *
 * Each channel adds its samples, less the window's first valid one, to the sums of their rows. When the window ends,
 * the sums are centred, quantised in place, and coded. The memory holds each channel's state, and then the buffer.
 * Copyright the telecs contributors, under the MIT licence.
 */
#include "telecs.h"

/* A LOOP needs the registers to itself. A SMALL function is compiled for size, as it is rare or no slower so. */
#ifdef __GNUC__
#define LOOP __attribute__((noinline, hot))
#define SMALL __attribute__((noinline, cold))
#define INLINED __attribute__((always_inline)) inline
#define RARELY(condition) __builtin_expect(condition, 0)
#else
#define LOOP
#define SMALL
#define INLINED inline
#define RARELY(condition) (condition)
#endif

/* Whether the processor has a division instruction. Either value gives the same bytes. */
#ifndef TELECS_CAN_DIVIDE
#if (defined(__arm__) && !defined(__ARM_FEATURE_IDIV)) || defined(__AVR__) || defined(__MSP430__)
#define TELECS_CAN_DIVIDE 0
#else
#define TELECS_CAN_DIVIDE 1
#endif
#endif

enum { HEADER = 0x54, WINDOW = 0xD0, END = 0xD1, CLOCK = 0xD4, EVENT = 0xD5 };
/* A payload is written this far behind its packet's start, since its size comes before it. */
enum { FRAME_ROOM = 10 };
enum { ESCAPE = 5, FIELD_K = 4, PARAMETER_K = 2 };
/* Logarithms are integers, with this much to a factor of two. */
enum { OCTAVE = 256, LOG_100 = 1702 };

/* It is followed by the channel's M sums, and by bitmaps of its light rows and of its invalid samples. */
typedef struct telecs_state {
    uint8_t has_valid, has_invalid, varies; /* of the window so far */
    uint8_t windows_seen;                   /* by the mean */
    int32_t first, latest;                  /* the window's valid samples */
    int16_t log_size, even, mean_even;      /* for a held bit rate: of the last window, and the mean */
    int16_t rounding;                       /* what its log step fell short by */
} telecs_state;

typedef char the_state_fits_its_macro[sizeof(telecs_state) == TELECS_STATE_(0, 0) ? 1 : -1];
typedef char a_shift_keeps_the_sign[(-1 >> 1) == -1 ? 1 : -1];

static INLINED bool is_sparse(const telecs_encoder *encoder) { return encoder->settings->matrix == TELECS_SPARSE; }

static INLINED bool is_bounded(const telecs_settings *settings) {
    return TELECS_HAS_BOUNDED && settings->matrix == TELECS_BOUNDED;
}

static INLINED uint32_t *light_rows(const telecs_encoder *encoder) { return (uint32_t *)encoder->sums_end; }

/* Make a channel the one that is worked on: channel 0, or the one after the last that was. */
SMALL static void select_channel(telecs_encoder *encoder, uint32_t number) {
    const telecs_settings *settings = encoder->settings;
    encoder->channel = settings->channels + number;
    uint32_t *start = number ? encoder->invalid + TELECS_BITMAP_(settings->window) / 4 : encoder->memory;
    encoder->state = (telecs_state *)start;
    encoder->sums = (int32_t *)(encoder->state + 1);
    encoder->sums_end = encoder->sums + settings->measurements;
    encoder->invalid = light_rows(encoder) + TELECS_BITMAP_(settings->measurements) / 4;
}

/* ---- Arithmetic ---- */

static INLINED uint32_t bit_of(const uint32_t *bitmap, uint32_t place) { return bitmap[place / 32] >> place % 32 & 1; }

SMALL static void set_bit(uint32_t *bitmap, uint32_t place) { bitmap[place / 32] |= UINT32_C(1) << place % 32; }

/* It is volatile so that the compiler does not call memset, which is ten times its size. */
SMALL static void clear(volatile void *start, size_t count) {
    while (count) ((volatile uint8_t *)start)[--count] = 0;
}

static INLINED uint32_t size_of(int32_t value) { return value < 0 ? 0 - (uint32_t)value : (uint32_t)value; }

SMALL static int32_t clamp(int32_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : value;
}

/* The format's fold: 0, 1, -1, 2, -2 become 0, 1, 2, 3, 4. */
static INLINED uint32_t fold(int32_t value) { return (uint32_t)-value << 1 ^ (uint32_t)(-value >> 31); }

#if TELECS_CAN_DIVIDE
static INLINED uint32_t divide(uint32_t a, uint32_t b) { return a / b; }
#else
/* For an `a` of up to 2^31. The compiler's routine is seven times its size. */
LOOP static uint32_t divide(uint32_t a, uint32_t b) {
    uint32_t quotient = 0, digit = 1;
    if (b == 1) return a;
    for (; b < a; b <<= 1) digit <<= 1;
    do {
        if (a >= b) {
            a -= b;
            quotient += digit;
        }
        b >>= 1;
    } while (digit >>= 1);
    return quotient;
}
#endif

/* Return a / b, rounded to the nearest, and halves up. */
SMALL static int32_t nearest(int32_t a, uint32_t b) {
    a += (int32_t)(b / 2);
    const int32_t sign = a >> 31;
    return sign ^ (int32_t)divide((uint32_t)(sign ^ a), b);
}

/* Return OCTAVE x log2(value), within 4. 0 counts as 1. */
SMALL static int32_t log_of(uint32_t value) {
    int32_t whole = 8;
    value += !value;
    for (; value >= 512; value >>= 1) whole++;
    for (; value < 256; value <<= 1) whole--;
    value -= 256;
    return whole * OCTAVE + (int32_t)(value + (value * (256 - value) * 91 >> 16));
}

/* ---- Bits ---- */

/* Write the words that `value` fills, which passes their end by -`room` bits. Return the room in the next. */
SMALL static int32_t put_words(telecs_encoder *encoder, uint32_t value, int32_t room, uint32_t bits) {
    do {
        if (room > -32) bits |= value >> -room;
        uint8_t *at = encoder->payload_end;
        encoder->payload_end = at + 4;
        at[0] = (uint8_t)(bits >> 24);
        at[1] = (uint8_t)(bits >> 16);
        at[2] = (uint8_t)(bits >> 8);
        at[3] = (uint8_t)bits;
        bits = 0;
    } while ((room += 32) < 0);
    return room;
}

/* A code: `count` bits that end in `value`. Its leading zeros can take it past 32. */
typedef struct {
    uint32_t value, count;
} codeword;

/* `word` is a loop's own copy of the encoder's, which can stay in registers. */
static INLINED void put_code(telecs_encoder *encoder, struct telecs_word *word, codeword code) {
    word->room -= (int32_t)code.count;
    if (word->room < 0) {
        word->room = put_words(encoder, code.value, word->room, word->bits);
        word->bits = 0;
    }
    word->bits |= code.value << word->room;
}

/* Return the format's escaped Rice code. */
static INLINED codeword rice(uint32_t number, uint32_t k) {
    uint32_t high = number >> k, count = high + 1 + k;
    if (high >= ESCAPE) {
        count = ESCAPE - 1 + k;
        high -= ESCAPE - 1;
        do count += 2;
        while (high >>= 1);
        high = ESCAPE;
    }
    const codeword code = {number - ((high - 1) << k), count};
    return code;
}

/* Write each value folded, and leave it at 0. */
LOOP static void put_values(telecs_encoder *encoder, int32_t *at, uint32_t k, const int32_t *end) {
    struct telecs_word word = encoder->word;
    do {
        put_code(encoder, &word, rice(fold(*at), k));
        *at++ = 0;
    } while (at != end);
    encoder->word = word;
}

SMALL static void put_number(telecs_encoder *encoder, uint32_t number, uint32_t k) {
    int32_t unfolded = number & 1 ? (int32_t)(number / 2 + 1) : -(int32_t)(number / 2);
    put_values(encoder, &unfolded, k, &unfolded + 1);
}

/* ---- Packets ---- */

SMALL static uint8_t *put_varint(uint8_t *at, uint32_t value) {
    for (; value > 0x7F; value >>= 7) *at++ = (uint8_t)(value | 0x80);
    *at = (uint8_t)value;
    return at + 1;
}

SMALL static uint8_t *put_u32(uint8_t *at, uint32_t value) {
    for (const uint8_t *end = at + 4; at != end; value >>= 8) *at++ = (uint8_t)value;
    return at;
}

SMALL static uint32_t text_bytes(const char *text) {
    uint32_t count = 0;
    while (text && text[count]) count++;
    return count;
}

SMALL static uint8_t *put_text(uint8_t *at, const char *text) {
    uint8_t *start = at++;
    while (text && *text) *at++ = (uint8_t)*text++;
    *start = (uint8_t)(at - start - 1);
    return at;
}

/* Return the next binary digits of a long division, where `rest` is under twice the divisor. */
static uint32_t next_digits(uint32_t *rest, uint32_t divisor, uint32_t count) {
    uint32_t digits = 0;
    for (; count; count--, *rest *= 2) {
        digits *= 2;
        if (*rest < divisor) continue;
        *rest -= divisor;
        digits++;
    }
    return digits;
}

/* A fraction travels as the nearest IEEE 754 number of 64 bits. */
SMALL static uint8_t *put_real(uint8_t *at, const telecs_fraction *value) {
    if (value->denominator == 1) return put_varint(at, fold(value->numerator) + 1);
    uint32_t rest = size_of(value->numerator), divisor = (uint32_t)value->denominator;
    uint32_t sign_and_exponent = ((uint32_t)value->numerator >> 31 << 11) + 1022;
    for (; rest >= divisor; divisor <<= 1) sign_and_exponent++;
    do sign_and_exponent--;
    while ((rest <<= 1) < divisor);
    *at = 0;
    put_u32(at + 5, (sign_and_exponent << 20) + next_digits(&rest, divisor, 21));
    /* Rounding cannot carry into the upper word, since a divisor under 2^31 gives no run of 32 ones. */
    const uint32_t lower = next_digits(&rest, divisor, 32);
    return put_u32(at + 1, lower + (rest >= divisor)) + 4;
}

/* Copy bytes towards the buffer's start, and return the CRC register after them. */
LOOP static uint32_t move_with_crc(uint8_t *to, const uint8_t *from, const uint8_t *end, uint32_t crc) {
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
        0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    do {
        crc ^= *to++ = *from++;
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    } while (from != end);
    return crc;
}

/* Return where the next packet's payload begins. */
static INLINED uint8_t *payload_of(const telecs_encoder *encoder) { return encoder->output_end + FRAME_ROOM; }

/* Write the start of a packet, up to its size. The header has two more bytes of magic, and its version as address. */
static INLINED uint8_t *open_packet(uint8_t *at, uint32_t kind, uint32_t address) {
    return put_varint(put_u32(at, 0x53430089 | kind << 8) - (kind == HEADER ? 0 : 2), address);
}

/* End a packet with its CRC, and put it out. */
static INLINED void close_packet(telecs_encoder *encoder, uint8_t *end, uint32_t crc) {
    const uint8_t *start = encoder->output_end;
    encoder->output_end = put_u32(end, crc);
    encoder->latest_output = encoder->output;
    if (encoder->callback) encoder->callback(encoder->user, start, (size_t)(encoder->output_end - start));
}

/* Frame that payload, and put the packet out. Return its CRC. */
SMALL static uint32_t put_packet(telecs_encoder *encoder, const uint8_t *end, uint32_t kind, uint32_t address) {
    uint8_t *at = open_packet(encoder->output_end, kind, address);
    at = put_varint(at, (uint32_t)(end - payload_of(encoder)));
    uint32_t crc = move_with_crc(encoder->output_end, encoder->output_end, at, ~encoder->header_crc);
    crc = ~move_with_crc(at, payload_of(encoder), end, crc);
    close_packet(encoder, at + (end - payload_of(encoder)), crc);
    return crc;
}

SMALL static uint8_t *put_channel(uint8_t *at, const telecs_settings *settings, const telecs_channel *channel) {
    at = put_text(at, channel->name);
    at = put_text(at, channel->units);
    at = put_real(at, &settings->fs);
    at = put_real(at, &channel->gain);
    at = put_varint(at, fold(channel->baseline) + 1);
    at = put_varint(at, settings->bits);
    at = put_varint(at, fold(channel->baseline)); /* stands for the ADC's zero */
    at = put_u32(at, settings->matrix << 16) - 1; /* three bytes: no source recording, no place in it, the matrix */
    at = put_varint(at, settings->window);
#if TELECS_HAS_BOUNDED
    if (is_bounded(settings)) {
        at = put_varint(at, settings->window);
        at = put_varint(at, channel->max_error);
        return put_varint(at, 1); /* the real 0: no floats were rounded */
    }
#endif
    at = put_varint(at, settings->measurements);
    at = put_varint(at, settings->ones);
    return put_varint(at, settings->matrix == TELECS_SPARSE ? channel->seed : 0);
}

SMALL static void put_header(telecs_encoder *encoder) {
    const telecs_settings *settings = encoder->settings;
    uint8_t *at = put_u32(payload_of(encoder), encoder->stream_id);
    at = put_varint(at, settings->channel_count);
    for (uint32_t i = 0; i < settings->channel_count; i++) at = put_channel(at, settings, &settings->channels[i]);
    if (settings->guided) at = put_u32(at, 0x010106) - 1; /* three bytes: field 6, of size 1, names solver 1 */
    encoder->windows_since_header = encoder->header_crc = 0;
    encoder->header_crc = put_packet(encoder, at, HEADER, is_bounded(settings) ? 3 : 1);
}

/* Call this after each window. After a packet that nearly fills the buffer, the header waits for the next. */
static INLINED void repeat_header(telecs_encoder *encoder) {
    const bool is_due = encoder->windows_since_header++ >= encoder->settings->header_every - 1;
    if (is_due && encoder->output_end <= encoder->last_header_start) put_header(encoder);
}

/* Call this after each window too. The clock and event packets from before it are kept for one more. */
static INLINED void age_events(telecs_encoder *encoder) {
    encoder->kept_bytes = encoder->event_bytes;
    encoder->event_bytes = 0;
}

/* ---- The step. Its log is that of the mean size of what a window codes, less a log fineness. ---- */

/* Return the format's step that is nearest on the log scale, up to 2^28. */
SMALL static uint32_t step_at(int32_t log_step) {
    /* From 0 to halfway between the logs of 1 and 2, from there to halfway between 2 and 3, and so on to 16. */
    static const uint8_t gaps[15] = {128, 203, 128, 94, 75, 62, 53, 47, 41, 37, 34, 31, 28, 26, 25};
    uint32_t shift = 0, digits = 1;
    for (; log_step >= 4 * OCTAVE && shift < 24; log_step -= OCTAVE) shift++;
    while (digits < 16 && (log_step -= gaps[digits - 1]) > 0) digits++;
    return digits << shift;
}

/* To hold a bit rate. Each window has a share of the bits, and its even step is the one that would spend just that. The
 * summed error is least when the step is steady, so it stays near the mean even step, and a debt is repaid slowly. But
 * it is never much coarser than the window's even step, so an artefact can cost later windows little. A step that is an
 * octave finer costs about a bit a measurement, so shares and savings are in bits a measurement, times OCTAVE. */

/* telecs/sensor/rate.py has these too, and explains them. */
enum { MOST_COARSER = 44, MOST_FINER = 5 * OCTAVE / 4, JUMP = 7 * OCTAVE / 2, MOST_LAG = 4 * OCTAVE / 5 };
enum { MEMORY = 16, HORIZON = 24, MOST_MOVE = 3 * OCTAVE };
/* Without a limit, hours of a quiet signal would pay for a burst. */
enum { MOST_SAVINGS = 32 * OCTAVE, MOST_CREDIT = 24 * OCTAVE };
/* A window whose size differs by this much from the last one's is of another kind, and the last one tells nothing. */
enum { OTHER_SIZE = 3 * OCTAVE / 2 };

/* A window is coded only once, so its even step is guessed from the last one's. */
static INLINED int32_t guess_even(const telecs_encoder *encoder, int32_t log_size) {
    const int32_t growth = log_size - encoder->state->log_size;
    const bool is_alike = encoder->state->windows_seen && size_of(growth) <= OTHER_SIZE;
    return is_alike ? encoder->state->even + growth : log_size - encoder->log_fineness;
}

SMALL static uint32_t held_step(const telecs_encoder *encoder, int32_t log_size) {
    telecs_state *state = encoder->state;
    const int32_t even = guess_even(encoder, log_size);
    state->log_size = (int16_t)log_size;
    int32_t deviation = clamp(state->mean_even - even, -JUMP, MOST_LAG);
    if (deviation == -JUMP || !state->windows_seen) deviation = state->windows_seen = 0;
    state->mean_even = (int16_t)(even + deviation);
    if (is_sparse(encoder)) deviation -= deviation >> 2;
    deviation = clamp(deviation, -encoder->credit, MOST_COARSER);
    const int32_t log_step = clamp(even + deviation + encoder->repayment, 0, even + MOST_COARSER) + state->rounding;
    const uint32_t step = step_at(log_step);
    state->rounding = (int16_t)clamp(log_step - log_of(step), -OCTAVE / 2, OCTAVE / 2);
    return step;
}

/* Learn the even step of a window from the bits that it took. */
SMALL static void learn_even(telecs_encoder *encoder, int32_t bits) {
    telecs_state *state = encoder->state;
    const int32_t rate = nearest(bits * OCTAVE, encoder->settings->measurements);
    int32_t move = clamp(rate - encoder->share, -MOST_MOVE / 2, MOST_MOVE);
    /* Far under its share, a window nears 1 bit a measurement, which is the least. An octave saves less there. */
    if (move < -OCTAVE / 4) move += move + OCTAVE / 4;
    const int32_t even = clamp(log_of(encoder->step) + move, 0, state->log_size + MOST_MOVE);
    state->even = (int16_t)even;
    if (state->windows_seen < MEMORY) state->windows_seen++;
    state->mean_even = (int16_t)(state->mean_even + nearest(even - state->mean_even, state->windows_seen));
    encoder->measurements_coded += encoder->settings->measurements;
}

/* Prepare the next packet, taking its framing and its varying channels to be like the last one's. */
static void hold_bit_rate(telecs_encoder *encoder, int32_t frame_bits) {
    const uint32_t measurements = encoder->measurements_coded;
    const int32_t bits = 8 * (int32_t)(encoder->output_end - encoder->output);
    const int32_t spare = nearest(((int32_t)encoder->settings->window_bits - bits) * OCTAVE, measurements);
    encoder->savings = (int16_t)clamp(encoder->savings + spare, -MOST_SAVINGS, MOST_SAVINGS);
    encoder->share = nearest((encoder->packet_bits - frame_bits) * OCTAVE, measurements);
    /* The stream may end at any time, so at first it may owe little. */
    const int32_t age = clamp((int32_t)(encoder->windows / 4), 0, 2 * MOST_CREDIT / OCTAVE);
    encoder->credit = (int16_t)clamp(encoder->savings + age * OCTAVE / 2, 0, MOST_FINER);
    encoder->repayment = (int16_t)nearest(-encoder->savings, (uint32_t)clamp(age + 4, 0, HORIZON));
}

/* Choose and write the step of a window. `is_wide` is false only if its values are as narrow as the samples. */
SMALL static void put_step(telecs_encoder *encoder, int32_t log_size, bool is_wide) {
    uint32_t step = encoder->settings->window_bits ? held_step(encoder, log_size) : encoder->settings->step, shift = 0;
    if (!step) step = step_at(log_size - encoder->log_fineness);
    /* TELECS_OUTPUT_ counts on their being so once they are quantised. */
    while (is_wide && step < encoder->weight) step *= 2;
    for (; step >= 16; step >>= 1) shift++;
    encoder->step = step << shift;
    encoder->step_shift = (uint16_t)shift;
    put_number(encoder, 1 + step + 8 * shift, FIELD_K);
}

/* ---- Measurements ---- */

/* Replace each sum by nearest(sum - offset, step). */
#if TELECS_CAN_DIVIDE
LOOP static void quantise(const telecs_encoder *encoder, int32_t offset) {
    const uint32_t step = encoder->step, bias = INT32_MAX / step, lift = bias * step + step / 2 - (uint32_t)offset;
    int32_t *at = encoder->sums;
    do *at = (int32_t)(((uint32_t)*at + lift) / step - bias);
    while (++at != encoder->sums_end);
}
#else
/* A step has four binary digits, so a product with a reciprocal of 18 is exact for a dividend of 14. */
LOOP static void quantise(const telecs_encoder *encoder, int32_t offset) {
    enum { BIAS = 255 };
    const uint32_t shift = encoder->step_shift, reciprocal = divide(UINT32_C(1) << 18, encoder->step >> shift) + 1;
    const uint32_t lift = BIAS * encoder->step + encoder->step / 2 - (uint32_t)offset;
    int32_t *at = encoder->sums;
    do {
        const uint32_t lifted = ((uint32_t)*at + lift) >> shift;
        const bool is_near = (lifted | shift << 10) >> 14 == 0; /* from a shift of 16 on, it could wrap */
        *at = is_near ? (int32_t)(lifted * reciprocal >> 18) - BIAS : nearest(*at - offset, encoder->step);
    } while (++at != encoder->sums_end);
}
#endif

/* Give each light row one more sample of this value, so that an offset of that value counts the same in all rows. */
SMALL static void add_to_light_rows(const telecs_encoder *encoder, int32_t value) {
    const uint32_t *bitmap = light_rows(encoder);
    for (size_t first = 0; first < encoder->settings->measurements; first += 32) {
        int32_t *at = encoder->sums + first;
        for (uint32_t bits = *bitmap++; bits; bits >>= 1, at++) {
            if (bits & 1) *at += value;
        }
    }
}

/* Return about the mean sample. Where their total could overflow, the sums are scaled down. */
LOOP static int32_t mean_sample(const telecs_encoder *encoder) {
    uint32_t samples = encoder->settings->window * encoder->settings->ones, shift = 0;
    for (; samples * (encoder->half >> 15) >> 14; samples = (samples + 1) / 2) shift++;
    const int32_t *at = encoder->sums;
    int32_t total = 0;
    do total += *at >> shift;
    while (++at != encoder->sums_end);
    return nearest(total, samples);
}

/* Write the step that suits the values to be coded, and return the log of their mean size. They are the sums less
 * `previous`. With a `mask` of 0 that stays as it is, and with all ones it is the sum before. */
LOOP static int32_t put_step_for_sums(telecs_encoder *encoder, int32_t previous, int32_t mask) {
    const int32_t *at = encoder->sums;
    uint32_t total = 0, high_total = 0; /* the first can overflow */
    int32_t negatives = 0;
    do {
        const int32_t value = *at - previous;
        previous += value & mask;
        negatives -= value >> 31;
        total += size_of(value);
        high_total += size_of(value) >> 16;
    } while (++at != encoder->sums_end);
    encoder->negatives = (uint16_t)negatives;
    const int32_t log_total = high_total >> 15 ? log_of(high_total) + 16 * OCTAVE : log_of(total);
    const int32_t log_size = log_total - log_of(encoder->settings->measurements);
    put_step(encoder, log_size, high_total >= encoder->half >> 15);
    return log_size;
}

/* Where a block row's weight differs from the last one's, the format scales the last measurement before it takes the
 * difference. Shift the measurements so that their plain differences are those. */
static void allow_for_weights(const telecs_encoder *encoder) {
    int32_t *q = encoder->sums, previous = 0;
    uint32_t was_light = 0, drift = 0; /* it may wrap */
    for (uint32_t i = 0; q != encoder->sums_end; i++) {
        const uint32_t is_light = bit_of(light_rows(encoder), i);
        if (is_light != was_light) {
            drift -= (uint32_t)nearest(is_light ? -previous : previous, encoder->weight - was_light);
        }
        was_light = is_light;
        previous = *q;
        *q++ = (int32_t)((uint32_t)previous + drift);
    }
}

/* Write a block matrix's measurements, and leave them at 0. The trend is `quarters` of the last change. */
LOOP static void put_changes(telecs_encoder *encoder, int32_t quarters) {
    struct telecs_word word = encoder->word;
    int32_t *at = encoder->sums, trend = 0;
    const int32_t *end = encoder->sums_end;
    uint32_t activity = 32, previous = 0;
    do {
        const int32_t change = (int32_t)((uint32_t)*at - previous);
        const uint32_t number = fold(change - trend);
        previous = (uint32_t)*at;
        *at++ = 0;
        trend = change * quarters;
        trend = (trend + (int32_t)((uint32_t)trend >> 30)) >> 2; /* rounds toward 0 */
        codeword code = {1, number + 1}; /* the commonest case, with k = 0 */
        if (activity > 16 || number >= ESCAPE) {
            uint32_t k = 0;
            if (activity > 16) {
                do k++;
                while ((activity - 1) >> k >= 16);
            }
            code = rice(number, k);
        }
        put_code(encoder, &word, code);
        activity = activity / 2 + 4 * number;
    } while (at != end);
    encoder->word = word;
}

/* Quantise the sums about an offset near centre + move, and return the number that stands for it. The light rows
 * have had the centre. */
SMALL static uint32_t quantise_about(const telecs_encoder *encoder, int32_t centre, int32_t move) {
    const int32_t first = encoder->state->first - encoder->channel->baseline;
    uint32_t unit = divide(2 * encoder->step, encoder->weight);
    unit += !unit;
    const int32_t units = nearest(first + centre + move, unit), offset = units * (int32_t)unit - first;
    add_to_light_rows(encoder, offset - centre);
    quantise(encoder, offset * (int32_t)encoder->weight);
    return fold(units);
}

SMALL static void put_sparse_window(telecs_encoder *encoder) {
    const int32_t centre = mean_sample(encoder);
    add_to_light_rows(encoder, centre);
    const int32_t log_size = put_step_for_sums(encoder, centre * (int32_t)encoder->weight, 0);
    /* The median is a cheaper offset. It is about the mean size times the mean sign, here in 16ths, from the mean. */
    const int32_t mean_sign = 16 - nearest(32 * (int32_t)encoder->negatives, encoder->settings->measurements);
    const int32_t move = mean_sign * (int32_t)divide(step_at(log_size), encoder->weight) >> 4;
    put_number(encoder, quantise_about(encoder, centre, move), FIELD_K);
    const int32_t log_mean = log_size - log_of(encoder->step) + 3 * OCTAVE / 4;
    const uint32_t k = log_mean < 0 ? 0 : (uint32_t)log_mean / OCTAVE;
    put_number(encoder, k, PARAMETER_K);
    put_values(encoder, encoder->sums, k, encoder->sums_end);
}

SMALL static void put_block_window(telecs_encoder *encoder) {
    /* The first row is light if any is. */
    const uint32_t is_uneven = *light_rows(encoder) & 1;
    const int32_t centre = nearest(*encoder->sums, encoder->weight - is_uneven);
    add_to_light_rows(encoder, centre);
    put_step_for_sums(encoder, *encoder->sums, -1);
    /* Wider rows change less smoothly. Trying every predictor would save under 1 % of the bytes. */
    const uint32_t predictor = encoder->weight == 1 ? 2 : encoder->weight < 6;
    /* Its two bits follow the offset's code, as more of that code's low bits would. */
    put_number(encoder, quantise_about(encoder, centre, 0) << 2 | predictor, FIELD_K + 2);
    if (is_uneven) allow_for_weights(encoder);
    put_changes(encoder, (int32_t)(predictor + (predictor != 0)));
}

/* ---- Windows ---- */

SMALL static void put_runs(telecs_encoder *encoder) {
    put_number(encoder, 0, FIELD_K);
    put_number(encoder, encoder->settings->window - encoder->length, FIELD_K);
    uint32_t run = 0, is_invalid = 0;
    for (uint32_t at = 0; at < encoder->length; at++, run++) {
        if (bit_of(encoder->invalid, at) == is_invalid) continue;
        put_number(encoder, run, FIELD_K);
        is_invalid ^= 1;
        run = UINT32_MAX; /* each run but the first is sent less 1 */
    }
    put_number(encoder, run, FIELD_K);
    clear(encoder->invalid, (size_t)(encoder->settings->window + 7) / 8);
}

SMALL static int32_t payload_bits(const telecs_encoder *encoder) {
    return 8 * (int32_t)(encoder->payload_end - payload_of(encoder)) + 32 - encoder->word.room;
}

SMALL static void put_window(telecs_encoder *encoder) {
    telecs_state *state = encoder->state;
    if (state->has_invalid) put_runs(encoder);
    if (state->varies) {
        const int32_t start = payload_bits(encoder);
        if (is_sparse(encoder)) put_sparse_window(encoder);
        else put_block_window(encoder);
        if (encoder->settings->window_bits) learn_even(encoder, payload_bits(encoder) - start);
    } else if (state->has_valid) {
        put_number(encoder, 1, FIELD_K);
        put_number(encoder, fold(state->first - encoder->channel->baseline), FIELD_K);
    }
    state->has_valid = state->has_invalid = state->varies = false;
}

/* Put out the packet of the windows that have ended, and the header if it is due. */
static void end_window(telecs_encoder *encoder) {
    encoder->payload_end = payload_of(encoder);
    encoder->word.bits = 0;
    encoder->word.room = 32;
    encoder->column = encoder->measurements_coded = 0;
    for (uint32_t number = 0; number < encoder->settings->channel_count; number++) {
        select_channel(encoder, number);
        put_window(encoder);
    }
    const int32_t bits = payload_bits(encoder);
    put_words(encoder, 0, -1, encoder->word.bits);
    put_packet(encoder, encoder->payload_end - (encoder->word.room >> 3), WINDOW, encoder->windows++);
    const int32_t frame_bits = 8 * (int32_t)(encoder->output_end - encoder->output) - bits;
    repeat_header(encoder);
    age_events(encoder);
    if (encoder->measurements_coded) hold_bit_rate(encoder, frame_bits);
}

/* ---- Samples. They are queued in the buffer's free end, since a loop adds them in fewer instructions. ---- */

enum { MOST_FRAMES = 128 };

SMALL static uint32_t column_at(const telecs_encoder *encoder, const int32_t *at) {
    return encoder->column + divide((uint32_t)(at - encoder->queue), encoder->settings->channel_count);
}

static INLINED bool is_valid(int32_t sample, uint32_t half) { return (uint32_t)sample + half < 3 * half; }

/* These two add a channel's samples to their rows, from a valid one on. They return the next that is invalid. */

LOOP static int32_t *add_to_block_rows(const telecs_encoder *encoder, int32_t *at, uint32_t column) {
    const uint32_t n = encoder->settings->window, m = encoder->settings->measurements;
    const uint32_t passed = (column + 1) * m, number = divide(passed - 1, n);
    int32_t left = (int32_t)((number + 1) * n - passed); /* over M, the row's samples after this one */
    int32_t *row = encoder->sums + number, sum = *row, sample = *at;
    const int32_t first = encoder->state->first;
    const uint32_t stride = encoder->settings->channel_count, half = encoder->half;
    *row = 0;
    do {
        sum += sample - first;
        left -= (int32_t)m;
        if (left < 0) {
            left += (int32_t)n;
            *row++ = sum;
            sum = 0;
        }
        at += stride;
    } while (is_valid(sample = *at, half));
    if (sum) *row = sum; /* after the last row there is none to write to */
    return at;
}

LOOP static int32_t *add_to_sparse_rows(const telecs_encoder *encoder, int32_t *at, uint32_t column) {
    const uint32_t ones = encoder->settings->ones;
    const uint16_t *rows = encoder->channel->rows + column * ones;
    int32_t *sums = encoder->sums, sample = *at;
    const int32_t first = encoder->state->first;
    const uint32_t stride = encoder->settings->channel_count, half = encoder->half;
    do {
        sums[*rows++] += sample - first;
        if (ones == 2) { /* the default, for which a loop would take half as long again */
            sums[*rows++] += sample - first;
        } else {
            for (size_t k = 1; k < ones; k++) sums[*rows++] += sample - first;
        }
        at += stride;
    } while (is_valid(sample = *at, half));
    return at;
}

/* Note what a sample tells of its window. An invalid one is replaced by the latest valid one. */
static INLINED void note_sample(const telecs_encoder *encoder, int32_t *at) {
    telecs_state *state = encoder->state;
    if (!is_valid(*at, encoder->half)) {
        set_bit(encoder->invalid, column_at(encoder, at));
        state->has_invalid = true;
        *at = state->latest;
    } else if (!state->has_valid) {
        state->has_valid = true;
        state->first = *at;
    } else if (*at != state->first) {
        state->varies = true;
    }
    state->latest = *at;
}

/* Until the samples vary, there is nothing to add. From there on they need no noting, unless one is invalid. */
static void add_queued(const telecs_encoder *encoder, int32_t *at) {
    for (int32_t *from = NULL; at <= encoder->last;) {
        note_sample(encoder, at);
        if (!from && encoder->state->varies) from = at;
        at += encoder->settings->channel_count;
        if (!from || (encoder->state->has_invalid && at <= encoder->last)) continue;
        const uint32_t column = column_at(encoder, from);
        at = is_sparse(encoder) ? add_to_sparse_rows(encoder, from, column) : add_to_block_rows(encoder, from, column);
        encoder->state->latest = *(at - encoder->settings->channel_count);
        from = NULL;
    }
}

/* Queue the next samples between the last window and the events, which must stay as they are. Return the bytes that
 * have been put out. */
SMALL static int32_t open_queue(telecs_encoder *encoder) {
    const int32_t size = (int32_t)(encoder->output_end - encoder->output);
    const uint32_t count = encoder->settings->channel_count;
    if (size) encoder->queue = (int32_t *)(((uintptr_t)encoder->output_end + 3) & ~(uintptr_t)3);
    uint32_t frames = encoder->settings->window - encoder->column;
    const size_t room = (size_t)((uint8_t *)encoder->queue_end - (uint8_t *)encoder->queue);
    while (frames > 1 && (frames > MOST_FRAMES || 4 * frames * count + encoder->kept_bytes > room)) frames /= 2;
    encoder->at = encoder->queue;
    encoder->last = encoder->queue + frames * count - 1;
    return size;
}

/* ---- Settings ---- */

/* Return 0 if `value` is from 1 to 2^power. */
static INLINED uint32_t is_outside(uint32_t value, uint32_t power) { return (value - 1) >> power; }

static INLINED bool is_bad_matrix(const telecs_settings *settings) {
    const uint32_t n = settings->window, m = settings->measurements, ones = settings->ones;
    if (is_outside(n, 12) | is_outside(m, 11) | is_outside(ones, 5) || n < 16 || m > n || ones > m) return true;
    if (settings->bits > 16 && n * ones > 32 * m) return true; /* a sum could overflow */
    if (settings->matrix != TELECS_SPARSE) return (settings->matrix - TELECS_BLOCK) | (ones - 1);
    /* Each channel may have a matrix of its own, which costs the receiver N x N numbers of its 2^26. */
    return is_outside(settings->channel_count * n * n, 26);
}

static int32_t check_settings(const telecs_settings *settings) {
    const telecs_fraction fs = settings->fs;
    const uint32_t bad_fs = is_outside((uint32_t)fs.numerator, 28) | is_outside((uint32_t)fs.denominator, 19);
    if (bad_fs | is_outside(settings->channel_count, 5)) return TELECS_ERROR_CHANNELS;
    if (settings->bits - 1 >= 24 || !settings->channels) return TELECS_ERROR_CHANNELS;
    if (is_bounded(settings)) {
        if (is_outside(settings->window, 12) || settings->window < 16) return TELECS_ERROR_MATRIX;
        return settings->fineness | settings->window_bits | settings->step ? TELECS_ERROR_STEP : 0;
    }
    if (is_bad_matrix(settings)) return TELECS_ERROR_MATRIX;
    if (is_outside(settings->fineness | settings->step, 28) | settings->window_bits >> 22) return TELECS_ERROR_STEP;
    return settings->step && settings->fineness | settings->window_bits ? TELECS_ERROR_STEP : 0;
}

static uint32_t is_bad_channel(const telecs_channel *channel) {
    const uint32_t bad_text = (text_bytes(channel->name) | text_bytes(channel->units)) >> 5;
    const telecs_fraction gain = channel->gain;
    const uint32_t bad_gain = is_outside(size_of(gain.numerator), 30) | is_outside((uint32_t)gain.denominator, 30);
    return bad_text | bad_gain | size_of(channel->baseline) >> 25;
}

/* Mark the light rows. Return false unless a table's rows exist, and have equal weights to within one. */
SMALL static bool weigh_rows(const telecs_encoder *encoder) {
    const telecs_settings *settings = encoder->settings;
    int32_t *sums = encoder->sums;
    for (uint32_t i = settings->window * settings->ones; i; i--) {
        uint32_t row = UINT32_MAX;
        if (settings->matrix == TELECS_BLOCK) row = divide(i * settings->measurements - 1, settings->window);
        else if (encoder->channel->rows) row = encoder->channel->rows[i - 1];
        if (row >= settings->measurements) return false;
        sums[row]++;
    }
    for (uint32_t i = 0; sums != encoder->sums_end; i++) {
        const uint32_t lack = encoder->weight - (uint32_t)*sums;
        *sums++ = 0;
        if (lack > 1) return false;
        if (lack) set_bit(light_rows(encoder), i);
    }
    return true;
}

SMALL static uint32_t memory_needed(const telecs_settings *settings) {
    return TELECS_MEMORY(settings->channel_count, settings->window, settings->measurements, settings->bits);
}

/* Return the bytes beyond the needed ones that are used. No window or header is put there. */
static INLINED uint32_t event_memory(size_t memory_bytes, uint32_t needed) {
    return memory_bytes - needed < TELECS_EVENT_MEMORY ? 0 : TELECS_EVENT_MEMORY;
}

#if TELECS_HAS_BOUNDED
#include "telecs_bounded.h"
#endif

/* ---- The functions of telecs.h ---- */

SMALL int32_t telecs_push_last_(telecs_encoder *encoder, int32_t sample) {
    if (!encoder->at) return TELECS_ERROR_STOPPED;
    *encoder->last = sample;
#if TELECS_HAS_BOUNDED
    if (is_bounded(encoder->settings)) return push_bounded(encoder);
#endif
    for (uint32_t number = 0; number < encoder->settings->channel_count; number++) {
        select_channel(encoder, number);
        encoder->last[1 + number] = TELECS_INVALID; /* so that the loops need no other test */
        add_queued(encoder, encoder->queue + number);
    }
    encoder->output_end = encoder->output;
    encoder->column = column_at(encoder, encoder->last + 1);
    if (encoder->column == encoder->settings->window) end_window(encoder);
    return open_queue(encoder);
}

SMALL int32_t telecs_start(telecs_encoder *encoder, const telecs_settings *settings, void *memory, size_t memory_bytes,
                           uint32_t stream_id, telecs_callback callback, void *user) {
    clear(encoder, sizeof *encoder);
    encoder->settings = settings;
    encoder->callback = callback;
    encoder->user = user;
    encoder->stream_id = stream_id;
    encoder->length = (uint16_t)settings->window;
    encoder->half = UINT32_C(1) << (TELECS_WIDTH_(settings->bits) - 1);
    encoder->log_fineness = (int16_t)(log_of(settings->fineness) - LOG_100);
    const int32_t error = check_settings(settings);
    if (error) return error;
#if TELECS_HAS_BOUNDED
    if (is_bounded(settings)) return start_bounded(encoder, memory, memory_bytes);
#endif
    const uint32_t needed = memory_needed(settings);
    if (!memory || memory_bytes < needed) return TELECS_ERROR_MEMORY;
    clear(memory, (size_t)needed);
    encoder->memory = (uint32_t *)(((uintptr_t)memory + 3) & ~(uintptr_t)3);
    /* One more sample of each channel follows the queue. */
    encoder->queue_end = (int32_t *)encoder->memory + (needed / 4 - 1 - settings->channel_count);
    encoder->last_header_start = (uint8_t *)(encoder->queue_end - settings->channel_count); /* less a header, below */
    encoder->queue_end += event_memory(memory_bytes, needed) / 4;
    encoder->weight = (uint16_t)(divide(settings->window * settings->ones - 1, settings->measurements) + 1);
    for (uint32_t number = 0; number < settings->channel_count; number++) {
        select_channel(encoder, number);
        if (is_bad_channel(encoder->channel)) return TELECS_ERROR_CHANNELS;
        if (!weigh_rows(encoder)) return TELECS_ERROR_MATRIX;
    }
    encoder->output = encoder->output_end = (uint8_t *)encoder->invalid + TELECS_BITMAP_(settings->window);
    put_header(encoder);
    const int32_t size = open_queue(encoder);
    encoder->packet_bits = (int32_t)settings->window_bits;
    if (settings->header_every) encoder->packet_bits -= (int32_t)divide(8 * (uint32_t)size, settings->header_every);
    const uint32_t measurements = settings->channel_count * settings->measurements;
    encoder->share = nearest((encoder->packet_bits - 8 * FRAME_ROOM) * OCTAVE, measurements);
    encoder->last_header_start -= size + FRAME_ROOM;
    return size;
}

/* Write windows x n + more, which can pass 32 bits: as two bytes of its 14 lowest, and the varint of the rest. */
SMALL static uint8_t *put_sample_count(uint8_t *at, uint32_t windows, uint32_t n, uint32_t more) {
    const uint32_t low = (windows & 0x3FFF) * n + more, high = (windows >> 14) * n + (low >> 14);
    return high ? put_varint(put_varint(at, (low & 0x3FFF) | 0x4000) - 1, high) : put_varint(at, low);
}

/* Return the samples that the first channel has had of its window. */
static INLINED uint32_t next_column(const telecs_encoder *encoder) {
    return column_at(encoder, encoder->at + encoder->settings->channel_count - 1);
}

SMALL int32_t telecs_finish(telecs_encoder *encoder) {
    if (!encoder->at) return TELECS_ERROR_STOPPED;
    uint32_t windows = encoder->windows;
    encoder->length = (uint16_t)next_column(encoder);
    encoder->last_header_start = encoder->output_end = encoder->output;
#if TELECS_HAS_BOUNDED
    if (is_bounded(encoder->settings)) windows = finish_bounded(encoder);
#endif
    while (!is_bounded(encoder->settings) && encoder->length && !telecs_push(encoder, TELECS_INVALID)) continue;
    encoder->at = encoder->last = NULL;
    uint8_t *at = payload_of(encoder);
    for (uint32_t count = encoder->settings->channel_count; count; count--) {
        at = put_sample_count(at, windows, encoder->settings->window, encoder->length);
    }
    put_packet(encoder, at, END, 0);
    return (int32_t)(encoder->output_end - encoder->output);
}

/* ---- Clock and event packets. They are stacked down from the buffer's end, which few windows reach. ---- */

/* A sample's number takes up to 44 bits, and the frame has a sync word, an address, a size and a CRC. */
enum { MOST_SAMPLE_BYTES = 7, MOST_START_BYTES = 2 + 5 + 1, CRC_BYTES = 4 };
enum { CLOCK_PAYLOAD = MOST_SAMPLE_BYTES + 5 + 3, EVENT_PAYLOAD = MOST_SAMPLE_BYTES + 1 + TELECS_MOST_EVENT_TEXT };
enum { PROMISED_BYTES = CLOCK_PAYLOAD + 2 * EVENT_PAYLOAD + 3 * (MOST_START_BYTES + CRC_BYTES), MOST_AREA = 1024 };

typedef char the_event_memory_keeps_its_promise[PROMISED_BYTES <= TELECS_EVENT_MEMORY ? 1 : -1];

/* Return the bytes that a matrix needs for one sample of each channel. One such frame follows its queue. */
static INLINED size_t frame_bytes(const telecs_encoder *encoder) {
    return 4 * (size_t)encoder->settings->channel_count;
}

static INLINED uint8_t *buffer_end(const telecs_encoder *encoder) {
    return (uint8_t *)encoder->queue_end + (is_bounded(encoder->settings) ? 0 : frame_bytes(encoder));
}

/* Return the first byte that neither the last window nor the shortest queue needs. */
static INLINED const uint8_t *first_free(const telecs_encoder *encoder) {
    return is_bounded(encoder->settings) ? encoder->payload_end : (uint8_t *)encoder->queue + 2 * frame_bytes(encoder);
}

/* Return how far before the buffer's end a packet of this size begins, or 0 if it has no room. There are two areas,
 * and the packets that follow a window take the one that those before it did not, unless that is too small. */
static int32_t place_event(const telecs_encoder *encoder, int32_t size) {
    const uint8_t *end = buffer_end(encoder);
    const int32_t area = clamp((int32_t)(end - encoder->output) / 4, TELECS_EVENT_MEMORY, MOST_AREA);
    const int32_t room = (int32_t)(end - first_free(encoder));
    const bool is_first_area_kept = encoder->kept_bytes && encoder->kept_bytes <= area;
    int32_t taken = encoder->event_bytes;
    if (!taken && is_first_area_kept && area + PROMISED_BYTES <= room) taken = area;
    const bool is_in_second_area = encoder->event_bytes ? taken > area : taken > 0;
    const int32_t limit = clamp(is_in_second_area ? 2 * area : area, 0, room);
    if (taken + size <= limit) return taken + size;
    return encoder->callback && size <= room ? size : 0;
}

static INLINED bool is_in_queue(const telecs_encoder *encoder, const uint8_t *byte) {
    return !is_bounded(encoder->settings) && byte < (uint8_t *)(encoder->last + 1) + frame_bytes(encoder);
}

/* Add the queue's whole frames to the measurements, and queue the other samples anew. No window ends here. */
SMALL static void reopen_queue(telecs_encoder *encoder) {
    volatile int32_t saved[32]; /* volatile, so that the compiler does not call memcpy */
    const uint32_t frames = column_at(encoder, encoder->at) - encoder->column;
    int32_t *rest = encoder->queue + frames * encoder->settings->channel_count;
    const size_t count = (size_t)(encoder->at - rest);
    for (size_t i = 0; i < count; i++) saved[i] = rest[i];
    encoder->last = rest - 1;
    if (frames) telecs_push_last_(encoder, *encoder->last);
    else open_queue(encoder);
    for (size_t i = 0; i < count; i++) *encoder->at++ = saved[i];
}

/* Put out a packet with this payload, and count it. */
SMALL static int32_t put_event_packet(telecs_encoder *encoder, uint32_t kind, const uint8_t *payload,
                                      const uint8_t *payload_end) {
    uint32_t *address = kind == CLOCK ? &encoder->clocks : &encoder->events;
    uint8_t start[MOST_START_BYTES];
    const uint8_t *start_end = put_varint(open_packet(start, kind, *address), (uint32_t)(payload_end - payload));
    const int32_t size = (int32_t)((start_end - start) + (payload_end - payload)) + CRC_BYTES;
    const int32_t place = place_event(encoder, size);
    if (!place) return TELECS_ERROR_FULL;
    ++*address;
    encoder->event_bytes = (uint16_t)place;
    if (encoder->kept_bytes < place) encoder->kept_bytes = (uint16_t)place;
    uint8_t *packet = buffer_end(encoder) - place;
    if (is_in_queue(encoder, packet)) reopen_queue(encoder);
    uint32_t crc = move_with_crc(packet, start, start_end, ~encoder->header_crc);
    crc = ~move_with_crc(packet + (start_end - start), payload, payload_end, crc);
    put_u32(packet + size - CRC_BYTES, crc);
    encoder->latest_output = packet;
    if (encoder->callback) encoder->callback(encoder->user, packet, (size_t)size);
    return size;
}

SMALL static uint8_t *put_next_sample(uint8_t *at, const telecs_encoder *encoder) {
    uint32_t column = next_column(encoder);
#if TELECS_HAS_BOUNDED
    if (has_uncounted_window(encoder)) column += encoder->settings->window;
#endif
    return put_sample_count(at, encoder->windows, encoder->settings->window, column);
}

SMALL int32_t telecs_set_time(telecs_encoder *encoder, uint32_t seconds, uint32_t microseconds) {
    if (!encoder->at) return TELECS_ERROR_STOPPED;
    if (microseconds >= 1000000) return TELECS_ERROR_TIME;
    uint8_t payload[CLOCK_PAYLOAD];
    uint8_t *at = put_next_sample(payload, encoder);
    at = put_varint(at, seconds);
    at = put_varint(at, microseconds);
    return put_event_packet(encoder, CLOCK, payload, at);
}

SMALL int32_t telecs_mark(telecs_encoder *encoder, const char *text) {
    if (!encoder->at) return TELECS_ERROR_STOPPED;
    uint8_t payload[EVENT_PAYLOAD];
    uint8_t *size = put_next_sample(payload, encoder), *bytes = size + 1;
    size_t count = 0;
    for (; text && text[count] && count < TELECS_MOST_EVENT_TEXT; count++) bytes[count] = (uint8_t)text[count];
    while (count && ((uint8_t)text[count] & 0xC0) == 0x80) count--; /* the cut is inside a character */
    *size = (uint8_t)count;
    return put_event_packet(encoder, EVENT, payload, bytes + count);
}
