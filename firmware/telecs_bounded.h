/* The bounded coding. It is a part of telecs.c, which includes it, and docs/format.md defines its bytes.
 *
 * Each channel codes a round of 32 samples as soon as it has them, into room of its own. When the window ends, the
 * channels' bytes are moved into a packet. The memory holds each channel's state and room, and then the buffer, which
 * ends with the queue.
 * Copyright the telecs contributors, under the MIT licence.
 */

/* Each level keeps back its last two runs, so the rebuilt samples are 2 x (16 + 8 + 4 + 2) behind the input. */
enum { ROUND = 32, LONGEST_RUN = 16, LEVELS = 4, LAG = 60 };
/* The rows of the chances. Each has one for every class of activity, and then three for a sign. */
enum { MEAN, RUN_16, RUN_8, RUN_4, RUN_2, SAMPLE, PAIR, FIRST, SECOND, SIZES, ROWS = SIZES + 4 };
enum { CLASSES = 12, ROW = 15, MOST_ACTIVITY = 32, FIRST_ACTIVITY = 256, UNARY = 12 };
/* A plain sample's codes, before those of its values. */
enum { PLAIN_INVALID, PLAIN_END, PLAIN_LEAST };
#define USUAL UINT32_C(65520) /* the chance that a round is like the last */
#define LEAST_RANGE (UINT32_C(1) << 24)

/* The chances of a 0 with which every window begins, in 256ths, from docs/format.md. */
static const uint8_t first_chances[ROWS * ROW] = {
    137, 110, 81,  74,  92,  66,  52,  40,  33,  28,  80,  67,  118, 125, 133, /* MEAN */
    245, 235, 220, 203, 183, 166, 144, 119, 98,  79,  125, 102, 179, 128, 82,  /* RUN_16 */
    236, 223, 216, 193, 182, 160, 136, 109, 88,  71,  109, 82,  177, 130, 76,  /* RUN_8 */
    239, 228, 222, 195, 192, 172, 144, 111, 90,  65,  109, 67,  193, 131, 58,  /* RUN_4 */
    249, 245, 245, 227, 223, 200, 166, 131, 107, 75,  150, 105, 211, 130, 32,  /* RUN_2 */
    102, 105, 105, 98,  85,  71,  59,  47,  39,  30,  65,  47,  130, 126, 127, /* SAMPLE */
    243, 224, 222, 201, 191, 153, 122, 85,  69,  39,  0,   0,   0,   0,   0,   /* PAIR */
    124, 124, 101, 102, 92,  81,  67,  52,  44,  29,  120, 89,  25,  129, 227, /* FIRST */
    1,   224, 216, 222, 192, 161, 136, 116, 105, 99,  217, 222, 197, 128, 58,  /* SECOND */
    225, 213, 218, 205, 187, 176, 142, 118, 95,  73,  86,  64,  0,   0,   0,   /* over 1 */
    93,  90,  118, 135, 99,  104, 88,  85,  73,  60,  80,  64,  0,   0,   0,   /* more still */
    254, 253, 251, 243, 235, 217, 195, 173, 154, 132, 184, 141, 0,   0,   0,   /* a correction over 1 */
    253, 240, 235, 233, 229, 221, 206, 181, 153, 129, 135, 135, 0,   0,   0,   /* more still */
};

static const uint8_t class_of_activity[MOST_ACTIVITY] = {
    0, 1, 2, 3, 4, 4, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8, 8, 8, 8, 8, 8, 9, 9, 9, 9, 9, 9, 9, 9,
};

/* A run of samples: its rebuilt mean in eighths of an ADC unit, and the size of the value that made it. */
typedef struct {
    int32_t mean;
    uint32_t size;
} sample_run;

/* What the last values of a kind tell of the next. */
typedef struct {
    uint32_t recent;
    int32_t previous;
} value_context;

typedef struct {
    value_context context;
    int32_t right; /* the mean of the last half that it made */
    uint32_t step;
    sample_run waiting[2];
} run_level;

typedef enum { CODING, PLAIN, CLOSED } window_phase;

/* It is followed by the room for the channel's window. Samples are counted from the channel's baseline. */
typedef struct {
    uint32_t low, range; /* of the range coder */
    uint8_t *at, *end;   /* its next byte; the end of its room */
    uint32_t bound;
    int32_t latest;      /* valid sample, which stands in for invalid ones */
    uint8_t phase, was_invalid;
    uint16_t step_index; /* 0 where each sample is predicted */
    value_context context; /* of the means, or of the predicted samples */
    int32_t last, change, weight; /* the last mean or predicted sample; how that changed; 32nds of that to predict */
    run_level levels[LEVELS];
    uint32_t sums[LAG + 1 + ROUND]; /* running sums of the samples, which may wrap; sums[LAG] is that before a round */
    uint16_t chances[ROWS * ROW];
} bounded_state;

/* ---- The range coder. Once its room is full, it writes no more. ---- */

SMALL static void carry(const bounded_state *state) {
    if (state->at == state->end) return;
    for (uint8_t *at = state->at - 1; !++*at; at--) continue;
}

LOOP static void shift_bytes(bounded_state *state) {
    do {
        if (state->at != state->end) *state->at++ = (uint8_t)(state->low >> 24);
        state->low <<= 8;
    } while ((state->range <<= 8) < LEAST_RANGE);
}

static INLINED void narrow(bounded_state *state, uint32_t start, uint32_t size) {
    if ((state->low += start) < start) carry(state);
    state->range = size;
    if (size >> 24 == 0) shift_bytes(state);
}

/* `chance` is that of a 0, in 65536ths. */
static INLINED void put_bit(bounded_state *state, bool bit, uint32_t chance) {
    const uint32_t split = (state->range >> 16) * chance;
    if (bit) narrow(state, split, state->range - split);
    else narrow(state, 0, split);
}

/* Code a bit, and move its chance towards it. */
static INLINED void put_choice(bounded_state *state, bool bit, uint16_t *place) {
    const uint32_t chance = *place;
    *place = (uint16_t)(bit ? chance - (chance >> 5) : chance + (~chance << 16 >> 21));
    put_bit(state, bit, chance);
}

/* Code the low bits of a number, all equally likely. */
LOOP static void put_bits(bounded_state *state, uint32_t number, uint32_t count) {
    while (count) {
        const uint32_t taken = count < 8 ? count : 8, size = state->range >> taken;
        count -= taken;
        narrow(state, (number >> count & ((1u << taken) - 1)) * size, size);
    }
}

SMALL static void put_any_number(bounded_state *state, uint32_t number) {
    uint32_t digits = 0;
    for (; (number + 1) >> (digits + 1); digits++) put_bits(state, 1, 1);
    put_bits(state, 0, 1);
    put_bits(state, number + 1, digits);
}

/* End with a code that any bytes may follow. */
SMALL static void close_code(bounded_state *state) {
    const uint32_t unit = state->range >= 2 * LEAST_RANGE ? LEAST_RANGE : LEAST_RANGE >> 8;
    narrow(state, (0 - state->low) & (unit - 1), unit >> 8);
    state->phase = CLOSED;
}

/* ---- Values ---- */

static INLINED int32_t sign_of(int32_t value) { return (value > 0) - (value < 0); }

/* Return the steps in a value, where its size counts `rounding` more. */
static INLINED int32_t quantised(int32_t value, uint32_t step, uint32_t rounding) {
    const uint32_t size = size_of(value) + rounding;
    const int32_t steps = size < 2 * step ? size >= step : (int32_t)divide(size, step);
    return value < 0 ? -steps : steps;
}

LOOP static void put_value(bounded_state *state, int32_t value, uint32_t kind, uint32_t activity, int32_t previous) {
    uint32_t shift = 0;
    for (; activity >= MOST_ACTIVITY; activity >>= 1) shift++;
    uint16_t *column = state->chances + class_of_activity[activity] + (shift ? 2 : 0), *place = column + ROW * kind;
    const uint32_t high = size_of(value) >> shift;
    uint32_t size = 0;
    if (high) {
        put_choice(state, true, place);
        place = column + ROW * (kind > PAIR ? SIZES + 2 : SIZES);
        for (size = 1; size < high && size < UNARY; size++) {
            put_choice(state, true, place);
            if (size == 1) place += ROW;
        }
    }
    if (size < UNARY) put_choice(state, false, place);
    else put_any_number(state, high - UNARY);
    if (shift) put_bits(state, size_of(value), shift);
    if (value) put_choice(state, value < 0, state->chances + ROW * kind + CLASSES + 1 + sign_of(previous));
}

/* ---- Runs. A run with the mean m has halves with the means m + d and m - d. ---- */

/* Code the means of `count` runs of 16. */
static INLINED void put_means(bounded_state *state, sample_run *runs, uint32_t count, bool is_first) {
    const uint32_t step = state->levels[0].step;
    for (const uint32_t *sums = state->sums + LAG; count; count--, sums += LONGEST_RUN, runs++) {
        const int32_t mean = (int32_t)(sums[LONGEST_RUN] - sums[0]) >> 1;
        const int32_t q = quantised(mean - state->last, step, step * 7 >> 4);
        put_value(state, q, MEAN, is_first ? FIRST_ACTIVITY : state->context.recent, state->context.previous);
        runs->mean = state->last += q * (int32_t)step;
        runs->size = is_first ? 2 : size_of(q);
        state->context.recent = (state->context.recent >> 2) + 4 * runs->size;
        state->context.previous = is_first ? 0 : q;
        is_first = false;
    }
}

static INLINED int32_t predicted_d(const sample_run *run, int32_t right) {
    return (6 * (right - run[1].mean) + run[2].mean - run[0].mean + 16) >> 5;
}

/* Halve the runs up to `end`, whose first one's samples begin at `sums`. */
static INLINED void halve_runs(bounded_state *state, uint32_t number, const sample_run *run, const sample_run *end,
                               const uint32_t *sums, sample_run *halves) {
    run_level *level = &state->levels[number];
    const uint32_t half = LONGEST_RUN / 2 >> number, rounding = level->step * 6 >> 4;
    int32_t right = level->right;
    for (; run != end; run++, sums += 2 * half, halves += 2) {
        int32_t d = predicted_d(run, right);
        const int32_t miss = (4 * (int32_t)(2 * sums[half] - sums[0] - sums[2 * half]) >> (LEVELS - 1 - number)) - d;
        const uint32_t activity = level->context.recent + run[0].size + run[1].size;
        level->context.recent >>= 2;
        if (size_of(miss) + rounding < level->step && activity < MOST_ACTIVITY) { /* the commonest case, a 0 */
            halves[0].size = halves[1].size = 0;
            level->context.previous = 0;
            put_choice(state, false, state->chances + ROW * (RUN_16 + number) + class_of_activity[activity]);
        } else {
            const int32_t q = quantised(miss, level->step, rounding);
            put_value(state, q, RUN_16 + number, activity, level->context.previous);
            d += q * (int32_t)level->step;
            halves[0].size = halves[1].size = size_of(q);
            level->context.recent += 4 * size_of(q);
            level->context.previous = q;
        }
        halves[0].mean = run->mean + d;
        halves[1].mean = right = run->mean - d;
    }
    level->right = right;
}

static INLINED int32_t correction(int32_t error, uint32_t bound, uint32_t unit) {
    return size_of(error) > bound ? quantised(error, unit, unit >> 1) : 0;
}

/* Bring two samples within the bound. They share a mean, so most of the first's correction is the second's too. */
LOOP static void put_corrections(bounded_state *state, int32_t first_error, int32_t second_error, uint32_t activity) {
    value_context *context = &state->levels[LEVELS - 1].context;
    const uint32_t unit = 3 * state->bound / 2 + 1;
    const int32_t first = correction(first_error, state->bound, unit);
    const int32_t second = correction(second_error - (sign_of(first) - first) * (int32_t)unit, state->bound, unit);
    put_choice(state, true, state->chances + ROW * PAIR + class_of_activity[activity < 31 ? activity : 31]);
    put_value(state, first, FIRST, activity, context->previous);
    put_value(state, second, SECOND, first ? activity + 1 : 0, first);
    context->recent += 2 * (size_of(first) + size_of(second));
    context->previous = second ? second : -first;
}

/* Do as halve_runs for runs of 2. Their halves are only predicted, and then checked against the samples. */
LOOP static void check_pairs(bounded_state *state, const sample_run *run, const sample_run *end, const uint32_t *sums) {
    run_level *level = &state->levels[LEVELS - 1];
    int32_t right = level->right;
    for (; run != end; run++, sums += 2) {
        const int32_t d = predicted_d(run, right);
        right = run->mean - d;
        const int32_t first_error = (int32_t)(sums[1] - sums[0]) - ((run->mean + d + 4) >> 3);
        const int32_t second_error = (int32_t)(sums[2] - sums[1]) - ((right + 4) >> 3);
        const uint32_t activity = level->context.recent + run[0].size + run[1].size, bound = state->bound;
        level->context.recent >>= 2;
        if ((uint32_t)first_error + bound > 2 * bound || (uint32_t)second_error + bound > 2 * bound) {
            put_corrections(state, first_error, second_error, activity);
        } else {
            level->context.previous = 0;
            put_choice(state, false, state->chances + ROW * PAIR + class_of_activity[activity < 31 ? activity : 31]);
        }
    }
    level->right = right;
}

/* Code the means of a round's `count` samples, and halve every run whose next two are known, or at the end all. */
LOOP static void put_runs_of_round(bounded_state *state, uint32_t column, uint32_t count, bool is_last) {
    /* Each level's runs follow two places for those that have waited, and are followed by two for the end. */
    sample_run odd[(LAG + ROUND) / 2 + 2], even[(LAG + ROUND) / 4 + 2];
    count = (count + LONGEST_RUN - 1) / LONGEST_RUN;
    put_means(state, even + 2, count, !column);
    const uint32_t *sums = state->sums + LAG + LONGEST_RUN * count;
    for (uint32_t number = 0; number < LEVELS; number++) {
        run_level *level = &state->levels[number];
        sample_run *first = number & 1 ? odd : even, *end = first + 2 + count;
        if (column > (number ? ROUND : 0)) {
            first[0] = level->waiting[0];
            first[1] = level->waiting[1];
        } else if (count) {
            first += 2;
            level->right = first->mean;
        } else {
            return;
        }
        sums -= (end - first) * (LONGEST_RUN >> number);
        if (is_last) {
            end[0] = end[1] = end[-1];
        } else {
            end -= 2;
            level->waiting[0] = end[0];
            level->waiting[1] = end[1];
        }
        switch (number) { /* so that each has its constants */
        case 0: halve_runs(state, 0, first, end, sums, odd + 2); break;
        case 1: halve_runs(state, 1, first, end, sums, even + 2); break;
        case 2: halve_runs(state, 2, first, end, sums, odd + 2); break;
        default: check_pairs(state, first, end, sums);
        }
        sums += (end - first) * (LONGEST_RUN >> number);
        count = 2 * (uint32_t)(end - first);
    }
}

/* ---- Rounds ---- */

/* Code each sample as the last plus a weight of its change. The weight moves to make the errors smaller. */
LOOP static void put_predicted(bounded_state *state, uint32_t count, bool is_first) {
    const uint32_t unit = 2 * state->bound + 1;
    for (const uint32_t *sums = state->sums + LAG; count; count--, sums++) {
        const int32_t predicted = state->last + ((state->weight * state->change + 16) >> 5);
        const int32_t q = quantised((int32_t)(sums[1] - sums[0]) - predicted, unit, state->bound);
        put_value(state, q, SAMPLE, is_first ? FIRST_ACTIVITY : state->context.recent, state->context.previous);
        const int32_t sample = predicted + q * (int32_t)unit, weight = state->weight + sign_of(q) * sign_of(state->change);
        if (weight >= 0 && weight < 32) state->weight = weight;
        state->change = is_first ? 0 : sample - state->last;
        state->last = sample;
        state->context.recent = is_first ? 8 : (3 * state->context.recent >> 2) + 2 * size_of(q);
        state->context.previous = is_first ? 0 : q;
        is_first = false;
    }
}

/* A round of a channel. It has `count` samples, which are fewer than `whole` only where the stream ends. */
typedef struct {
    uint32_t count, whole;
    uint32_t invalid; /* a bit for each */
    bool is_last;
} sample_round;

static INLINED void put_validity(bounded_state *state, const sample_round *round) {
    const uint32_t usual = state->was_invalid ? UINT32_MAX >> (32 - round->whole) : 0;
    const bool is_short = round->count < round->whole, is_unusual = is_short || round->invalid != usual;
    put_bit(state, is_unusual, USUAL);
    if (!is_unusual) return;
    put_bits(state, is_short, 1);
    if (is_short) put_bits(state, round->count, 5);
    for (uint32_t i = 0; i < round->count; i++) put_bits(state, round->invalid >> i, 1);
    state->was_invalid = (uint8_t)(round->invalid >> (ROUND - 1));
}

static INLINED int32_t lowest_sample(const telecs_encoder *encoder) {
    return -(int32_t)encoder->half - encoder->channel->baseline;
}

/* Code the samples from `first` to the round's end plainly. `first` counts from the round's start. */
SMALL static void put_plain(const telecs_encoder *encoder, bounded_state *state, const sample_round *round, int32_t first) {
    for (int32_t i = first; i < (int32_t)round->count; i++) {
        const uint32_t above = state->sums[LAG + i + 1] - state->sums[LAG + i] - (uint32_t)lowest_sample(encoder);
        const bool is_invalid = i >= 0 && round->invalid >> i & 1;
        const uint32_t code = is_invalid ? PLAIN_INVALID : divide(above + state->bound, 2 * state->bound + 1) + PLAIN_LEAST;
        put_bits(state, code, encoder->weight);
    }
}

/* Code a round, and return false if that leaves too little room to code the rest of the window plainly. */
static INLINED bool try_round(const telecs_encoder *encoder, bounded_state *state, const sample_round *round) {
    enum { MOST_BYTES_BESIDE_SAMPLES = 24 };
    put_bit(state, false, USUAL);
    if (state->step_index) put_runs_of_round(state, encoder->column, round->count, round->is_last);
    else put_predicted(state, round->count, !encoder->column);
    const uint32_t coded = encoder->column + ROUND, rebuilt = coded > LAG ? coded - LAG : 0;
    const uint32_t left = round->is_last ? 0 : encoder->settings->window - rebuilt;
    return (size_t)(state->end - state->at) >= left * encoder->weight / 8 + MOST_BYTES_BESIDE_SAMPLES;
}

static INLINED void put_round(const telecs_encoder *encoder, bounded_state *state, const sample_round *round) {
    if (state->phase == PLAIN) {
        put_plain(encoder, state, round, 0);
        if (round->count < round->whole) put_bits(state, PLAIN_END, encoder->weight);
        return;
    }
    put_validity(state, round);
    /* To go back here, keep the last byte that a carry can change. Those after it are 255. */
    const uint32_t low = state->low, range = state->range;
    uint8_t *at = state->at, *changed = at - 1;
    while (*changed == 255) changed--;
    const uint8_t unchanged = *changed;
    if (try_round(encoder, state, round)) return;

    for (*changed++ = unchanged; changed != at; changed++) *(volatile uint8_t *)changed = 255;
    state->low = low;
    state->range = range;
    state->at = at;
    state->phase = PLAIN;
    put_bit(state, true, USUAL);
    put_bits(state, encoder->weight, 6);
    put_any_number(state, fold(lowest_sample(encoder)));
    put_plain(encoder, state, round, state->step_index ? -clamp((int32_t)encoder->column, 0, LAG) : 0);
}

/* Move a channel's queued samples into its sums, and return which are invalid. The sums are filled up to a round. */
LOOP static uint32_t take_samples(const telecs_encoder *encoder, bounded_state *state, const int32_t *at, uint32_t count) {
    uint32_t *sums = state->sums;
    for (uint32_t i = 0; i <= LAG; i++) sums[i] = sums[i + ROUND];
    const uint32_t stride = encoder->settings->channel_count, half = encoder->half;
    const int32_t baseline = encoder->channel->baseline;
    uint32_t invalid = 0, sum = sums[LAG];
    int32_t latest = state->latest;
    for (uint32_t i = 0; i < ROUND; i++, at += stride) {
        if (i < count) {
            if (is_valid(*at, half)) latest = *at - baseline;
            else invalid |= UINT32_C(1) << i;
        }
        sums[LAG + 1 + i] = sum += (uint32_t)latest;
    }
    state->latest = latest;
    return invalid;
}

/* ---- Windows ---- */

static INLINED uint8_t *room_of(bounded_state *state) { return (uint8_t *)state + TELECS_BOUNDED_STATE_; }

static INLINED bounded_state *state_after(const bounded_state *state) { return (bounded_state *)(void *)state->end; }

SMALL static void open_window(bounded_state *state) {
    state->low = 0;
    state->range = UINT32_MAX;
    state->at = room_of(state);
    state->phase = CODING;
    state->was_invalid = false;
    state->last = state->change = 0;
    state->weight = 16;
    state->context.recent = 0;
    state->context.previous = 0;
    for (uint32_t i = 0; i < LEVELS; i++) state->levels[i].context = state->context;
    for (uint32_t i = 0; i < ROWS * ROW; i++) state->chances[i] = (uint16_t)((uint32_t)first_chances[i] << 8 | 128);
    put_bits(state, state->step_index, 9);
}

SMALL static void put_bounded_packet(telecs_encoder *encoder) {
    bounded_state *first = (bounded_state *)encoder->memory, *end = (bounded_state *)(void *)encoder->output;
    uint32_t size = 0;
    for (bounded_state *state = first; state != end; state = state_after(state)) {
        size += (uint32_t)(state->at - room_of(state));
    }
    uint8_t *at = put_varint(open_packet(encoder, WINDOW, encoder->windows++), size);
    uint32_t crc = move_with_crc(encoder->output_end, encoder->output_end, at, ~encoder->header_crc);
    for (bounded_state *state = first; state != end; state = state_after(state)) {
        crc = move_with_crc(at, room_of(state), state->at, crc);
        at += state->at - room_of(state);
        open_window(state);
    }
    close_packet(encoder, at, ~crc);
}

static INLINED uint32_t samples_to(const telecs_encoder *encoder, uint32_t stop) {
    return stop - encoder->column < ROUND ? stop - encoder->column : ROUND;
}

/* Queue the next round, and return the bytes that have been put out. */
static INLINED int32_t open_round(telecs_encoder *encoder) {
    encoder->at = encoder->queue;
    encoder->last = encoder->queue + samples_to(encoder, encoder->settings->window) * encoder->settings->channel_count - 1;
    return (int32_t)(encoder->output_end - encoder->output);
}

LOOP static int32_t take_round(telecs_encoder *encoder) {
    const telecs_settings *settings = encoder->settings;
    sample_round round;
    round.whole = samples_to(encoder, settings->window);
    round.count = samples_to(encoder, encoder->length);
    round.is_last = round.count < round.whole || encoder->column + round.whole == settings->window;
    bounded_state *state = (bounded_state *)encoder->memory;
    for (uint32_t number = 0; number < settings->channel_count; number++, state = state_after(state)) {
        encoder->channel = settings->channels + number;
        round.invalid = take_samples(encoder, state, encoder->queue + number, round.count);
        put_round(encoder, state, &round);
        if (round.is_last) close_code(state);
    }
    encoder->output_end = encoder->output;
    encoder->column = round.is_last ? 0 : encoder->column + ROUND;
    if (round.is_last) {
        put_bounded_packet(encoder);
        repeat_header(encoder);
    }
    return open_round(encoder);
}

/* ---- Starting ---- */

/* The window's step is about 2 x bound + 1, in eighths. Under a bound of 2, predicting each sample takes fewer bits. */
SMALL static void set_steps(bounded_state *state) {
    static const uint8_t level_steps[LEVELS] = {64, 91, 128, 181}; /* in 256ths of the window's */
    uint32_t digits = 16 * (2 * state->bound + 1), shift = 0;
    for (; digits >= 32; digits >>= 1) shift++;
    digits = (digits + 1) / 2;
    state->step_index = (uint16_t)(state->bound < 2 ? 0 : digits + 8 * shift);
    for (uint32_t i = 0; i < LEVELS; i++) state->levels[i].step = ((digits << shift) * level_steps[i] + 128) >> 8;
}

/* A plain code's bits, which are the same for all channels, take the place of a row's weight in the encoder. */
SMALL static int32_t start_bounded(telecs_encoder *encoder, void *memory, size_t memory_bytes) {
    const telecs_settings *settings = encoder->settings;
    const uint32_t count = settings->channel_count;
    for (const telecs_channel *channel = settings->channels; channel != settings->channels + count; channel++) {
        if (is_bad_channel(channel) | channel->max_error >> 20) return TELECS_ERROR_CHANNELS;
        const uint32_t most = divide(3 * encoder->half + channel->max_error, 2 * channel->max_error + 1) + PLAIN_LEAST;
        while (most >> encoder->weight) encoder->weight++;
    }
    const uint32_t room = TELECS_ROOM_(settings->window, encoder->weight);
    const uint32_t needed = TELECS_BOUNDED_MEMORY_(count, settings->window, encoder->weight);
    if (!memory || memory_bytes < needed) return TELECS_ERROR_MEMORY;
    clear(memory, (size_t)needed);
    encoder->memory = (uint32_t *)(((uintptr_t)memory + 7) & ~(uintptr_t)7);
    bounded_state *state = (bounded_state *)encoder->memory;
    for (uint32_t number = 0; number < count; number++, state = state_after(state)) {
        state->end = room_of(state) + room;
        encoder->channel = settings->channels + number;
        state->bound = encoder->channel->max_error;
        state->latest = clamp(0, lowest_sample(encoder), lowest_sample(encoder) + 3 * (int32_t)encoder->half - 1);
        set_steps(state);
        open_window(state);
    }
    encoder->output = encoder->output_end = (uint8_t *)state;
    encoder->queue = (int32_t *)encoder->memory + (needed - 8) / 4 - ROUND * count;
    put_header(encoder);
    const int32_t size = open_round(encoder);
    encoder->last_header_start = (uint8_t *)encoder->queue - size - FRAME_ROOM;
    return size;
}

typedef char the_bounded_state_fits_its_macro[sizeof(bounded_state) <= TELECS_BOUNDED_STATE_ ? 1 : -1];
