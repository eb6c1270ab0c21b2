/* The bounded coding. It is a part of telecs.c, which includes it, and docs/format.md defines its bytes.
 *
 * Each channel codes a round of 32 samples as soon as it has them, into room of its own. The first samples of the next
 * window each take one step of closing the last: two more rounds, and then moving the channels' bytes into a packet.
 * The memory holds each channel's state and room, and then the buffer, and the queue of several channels.
 * A lone channel is queued where its round's sums belong, and they replace its samples.
 * Copyright the telecs contributors, under the MIT licence.
 */

/* Each level keeps back its last two runs, so the rebuilt samples are 2 x (16 + 8 + 4 + 2) behind the input. */
enum { ROUND = 32, LONGEST_RUN = 16, LEVELS = 4, LAG = 60, LATE_ROUNDS = 2 };
/* The bytes of each channel that one call moves into the packet. */
enum { PIECE = 768 };
/* The rows of the chances. Each has one for every class of activity, and then three for a sign. */
enum { MEAN, RUN_16, RUN_8, RUN_4, RUN_2, SAMPLE, PAIR, FIRST, SECOND, SIZES };
enum { ROWS = 13, ROW = 15, CLASSES = 12, ROUND_COLUMN = 10, MOST_ACTIVITY = 32, FIRST_ACTIVITY = 256, UNARY = 12 };
/* A plain sample's codes, before those of its values. */
enum { PLAIN_INVALID, PLAIN_END, PLAIN_LEAST };
/* A window's modes. One that has used most of its spare bytes turns plain without trying another round. */
enum { CODED, NEARLY_PLAIN, PLAIN };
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
    224, 215, 221, 220, 213, 187, 156, 118, 100, 36,  239, 160, 107, 50,  0,   /* PAIR */
    124, 124, 101, 102, 92,  81,  67,  52,  44,  29,  120, 89,  25,  129, 227, /* FIRST */
    1,   224, 216, 222, 192, 161, 136, 116, 105, 99,  217, 222, 197, 128, 58,  /* SECOND */
    225, 213, 218, 205, 187, 176, 142, 118, 95,  73,  86,  64,  0,   0,   0,   /* over 1 */
    93,  90,  118, 135, 99,  104, 88,  85,  73,  60,  80,  64,  0,   0,   0,   /* more still */
    254, 253, 251, 243, 235, 217, 195, 173, 154, 132, 184, 141, 0,   0,   0,   /* a correction over 1 */
    253, 240, 235, 233, 229, 221, 206, 181, 153, 129, 135, 135, 0,   0,   0,   /* more still */
};

/* The classes of activity begin at 0, 1, 2, 3, 4, 6, 8, 12, 16 and 24. This is ROWS times each activity's class. */
static const uint8_t column_of_activity[MOST_ACTIVITY] = {
    0,   13,  26,  39,  52,  52,  65,  65,  78,  78,  78,  78,  91,  91,  91,  91,
    104, 104, 104, 104, 104, 104, 104, 104, 117, 117, 117, 117, 117, 117, 117, 117,
};

/* A run of samples: its rebuilt mean, and the size of the value that made it. */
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
    sample_run runs[2];
} two_runs;

/* It is followed by the room for the channel's window. Samples are counted from the lowest valid one, and but for
 * predicted ones in eighths of an ADC unit. What is used most comes first, where a Cortex-M0 reaches it in one step. */
typedef struct {
    uint32_t low, range; /* of the range coder */
    uint8_t *at, *end;   /* its next byte; the end of its room */
    uint32_t bound;
    uint32_t latest;     /* valid sample, which stands in for invalid ones */
    uint8_t mode;
    bool was_invalid, was_corrected;
    uint8_t step_index; /* 0 where each sample is predicted */
    uint32_t steps[LEVELS - 1];
    uint32_t sizes;      /* 0 if all values of the latest level were, in this round */
    value_context levels[LEVELS], context; /* the last is that of the means, or of the predicted samples */
    int32_t rights[LEVELS];                /* the mean of the last half that each level made */
    int32_t last, change, weight; /* the last mean or predicted sample; how that changed; 32nds of that to predict */
    two_runs waiting[LEVELS];
    uint32_t sums[LAG + 2 + ROUND]; /* running sums of the samples, which may wrap; sums[LAG] is that before a round */
    uint16_t chances[ROWS * ROW];   /* column by column */
} bounded_state;

typedef char the_bounded_state_fits_its_macro[sizeof(bounded_state) <= TELECS_BOUNDED_STATE_ ? 1 : -1];

/* ---- The range coder. Once its room is full, it writes no more. ---- */

SMALL static void carry(const bounded_state *state) {
    if (state->at == state->end) return;
    for (uint8_t *at = state->at - 1; !++*at; at--) continue;
}

LOOP static void shift_bytes(bounded_state *state) {
    uint32_t range;
    do {
        const uint32_t low = state->low;
        state->low = low << 8;
        range = state->range <<= 8;
        if (state->at != state->end) *state->at++ = (uint8_t)(low >> 24);
    } while (range >> 24 == 0);
}

static INLINED void narrow(bounded_state *state, uint32_t start, uint32_t size) {
    if ((state->low += start) < start) carry(state);
    state->range = size;
    if (RARELY(size >> 24 == 0)) shift_bytes(state);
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

/* Code the low bits of a number, up to 8, all equally likely. */
static INLINED void put_few_bits(bounded_state *state, uint32_t number, uint32_t count) {
    const uint32_t size = state->range >> count;
    narrow(state, (number << (32 - count) >> (32 - count)) * size, size);
}

LOOP static void put_bits(bounded_state *state, uint32_t number, uint32_t count) {
    while (count) {
        const uint32_t taken = count < 8 ? count : 8;
        count -= taken;
        put_few_bits(state, number >> count, taken);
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
}

/* ---- Values ---- */

static INLINED int32_t sign_of(int32_t value) { return (value > 0) - (value < 0); }

/* Return the steps in a value, where its size counts `rounding` more. */
static INLINED int32_t quantised(int32_t value, uint32_t step, uint32_t rounding) {
    const uint32_t size = size_of(value) + rounding;
    int32_t steps = 0;
    if (TELECS_CAN_DIVIDE || size >> 4 > step) steps = (int32_t)divide(size, step); /* else subtracting is quicker */
    else for (uint32_t left = size; left >= step; left -= step) steps++;
    return value < 0 ? -steps : steps;
}

/* Code that a size is over 1, and by how much. */
LOOP static void put_larger_size(bounded_state *state, uint32_t size, uint16_t *more) {
    put_choice(state, true, more++);
    for (uint32_t left = size < UNARY ? size - 2 : UNARY - 2; left; left--) put_choice(state, true, more);
    if (size < UNARY) put_choice(state, false, more);
    else put_any_number(state, size - UNARY);
}

/* Code the size of a value, without its low bits, with the chances of a column. */
static INLINED void put_size(bounded_state *state, uint32_t size, uint16_t *column, uint32_t kind) {
    if (!size) {
        put_choice(state, false, column + kind);
        return;
    }
    put_choice(state, true, column + kind);
    uint16_t *more = column + (kind > PAIR ? SIZES + 2 : SIZES);
    if (size > 1) put_larger_size(state, size, more);
    else put_choice(state, false, more);
}

/* Do the same for a whole size amid much activity. Its low bits are all equally likely. */
SMALL static void put_busy_size(bounded_state *state, uint32_t size, uint32_t kind, uint32_t activity) {
    uint32_t shift = 0;
    do shift++;
    while ((activity >>= 1) >= MOST_ACTIVITY);
    put_size(state, size >> shift, state->chances + 2 * ROWS + column_of_activity[activity], kind);
    if (shift > 8) put_bits(state, size, shift);
    else put_few_bits(state, size, shift);
}

/* `previous` foretells the value's sign. */
static INLINED void put_value(bounded_state *state, int32_t value, uint32_t kind, uint32_t activity,
                              int32_t previous) {
    uint16_t *sign = state->chances + ROWS * (CLASSES + 1) + kind;
    if (previous) sign += previous < 0 ? -ROWS : ROWS;
    if (activity >= MOST_ACTIVITY) put_busy_size(state, size_of(value), kind, activity);
    else put_size(state, size_of(value), state->chances + column_of_activity[activity], kind);
    if (value) put_choice(state, value < 0, sign);
}

/* Do as put_value with a 0, which is by far the commonest, and most often has no activity around it. */
static INLINED void put_0(bounded_state *state, uint32_t kind, uint32_t activity, value_context *context) {
    if (!RARELY(activity > 0)) {
        put_choice(state, false, state->chances + kind);
        return;
    }
    context->recent >>= 2;
    context->previous = 0;
    put_choice(state, false, state->chances + column_of_activity[activity] + kind);
}

/* ---- Runs. A run with the mean m has halves with the means m + d and m - d. ---- */

/* Code the means of a round's first `count` runs of 16. */
static INLINED void put_means(bounded_state *state, sample_run *run, int32_t count, bool is_first) {
    const uint32_t step = state->steps[0];
    for (const uint32_t *sums = state->sums + LAG; count > 0; count--, sums += LONGEST_RUN, run++) {
        const int32_t mean = (int32_t)((sums[LONGEST_RUN] - sums[0]) / LONGEST_RUN);
        const int32_t q = quantised(mean - state->last, step, step * 7 >> 4);
        put_value(state, q, MEAN, state->context.recent, state->context.previous);
        run->mean = state->last += q * (int32_t)step;
        run->size = size_of(q);
        state->context.recent = (state->context.recent >> 2) + 4 * run->size;
        state->context.previous = q;
        if (is_first) { /* the first mean is a level and not a change, so it foretells nothing */
            run->size = 2;
            state->context.recent = 8;
            state->context.previous = 0;
            is_first = false;
        }
    }
}

static INLINED int32_t predicted_d(const sample_run *run, int32_t right) {
    return (6 * (right - run[1].mean) + run[2].mean - run[0].mean) >> 5;
}

static INLINED uint32_t activity_at(const sample_run *run, const value_context *context) {
    return context->recent + run[0].size + run[1].size;
}

/* Code by how much the prediction of d missed, and mend the halves that it gave. */
SMALL static void put_miss(bounded_state *state, int32_t miss, uint32_t activity, sample_run *halves, uint32_t level) {
    value_context *context = &state->levels[level];
    const uint32_t step = state->steps[level];
    const int32_t q = quantised(miss, step, step * 6 >> 4), previous = context->previous;
    halves[0].mean += q * (int32_t)step;
    halves[1].mean -= q * (int32_t)step;
    halves[0].size = halves[1].size = size_of(q);
    context->recent = (context->recent >> 2) + 4 * size_of(q);
    context->previous = q;
    state->sizes |= size_of(q);
    put_value(state, q, RUN_16 + level, activity, previous);
}

/* Halve the runs up to `end`. The first one's samples begin at `sums`, and halves[-1] is the half before it. */
static INLINED void halve_runs(bounded_state *state, uint32_t level, const sample_run *run, const sample_run *end,
                               const uint32_t *sums, sample_run *halves) {
    const uint32_t half = LONGEST_RUN / 2 >> level;
    const uint32_t most_for_0 = state->steps[level] - (state->steps[level] * 6 >> 4) - 1;
    do {
        const int32_t mean = run->mean, d = predicted_d(run, halves[-1].mean);
        halves[0].mean = mean + d;
        halves[1].mean = mean - d;
        halves[0].size = halves[1].size = 0;
        const int32_t miss = ((int32_t)(2 * sums[half] - sums[0] - sums[2 * half]) >> (LEVELS - level)) - d;
        const uint32_t activity = activity_at(run, &state->levels[level]);
        if (RARELY((uint32_t)miss + most_for_0 > 2 * most_for_0 || activity >= MOST_ACTIVITY)) {
            put_miss(state, miss, activity, halves, level);
        } else {
            put_0(state, RUN_16 + level, activity, &state->levels[level]);
        }
        sums += 2 * half;
        halves += 2;
    } while (++run != end);
}

static INLINED int32_t correction(int32_t error, uint32_t bound, uint32_t unit) {
    return size_of(error) > bound ? quantised(error, unit, unit >> 1) : 0;
}

/* Check a pair of samples, and correct it where it passes the bound. The two share a mean, so most of the first's
 * correction is the second's too. */
LOOP static void put_pair(bounded_state *state, const sample_run *run, const uint32_t *sums, uint32_t activity) {
    value_context *context = &state->levels[LEVELS - 1];
    const int32_t right = state->rights[LEVELS - 1], left = 2 * run->mean - right;
    const int32_t first_error = (int32_t)((sums[1] - sums[0]) / 8) - ((left + 4) >> 3);
    const int32_t second_error = (int32_t)((sums[2] - sums[1]) / 8) - ((right + 4) >> 3);
    const uint32_t bound = state->bound, unit = 3 * bound / 2 + 1;
    const bool passes = size_of(first_error) > bound || size_of(second_error) > bound;
    const uint32_t column = column_of_activity[activity < MOST_ACTIVITY ? activity : MOST_ACTIVITY - 1];
    put_choice(state, passes, state->chances + column + PAIR);
    int32_t first = 0, second = 0;
    if (passes) {
        first = correction(first_error, bound, unit);
        second = correction(second_error - (sign_of(first) - first) * (int32_t)unit, bound, unit);
        put_value(state, first, FIRST, activity, context->previous);
        put_value(state, second, SECOND, first ? activity + 1 : 0, first);
    }
    context->recent = (context->recent >> 2) + 2 * (size_of(first) + size_of(second));
    context->previous = second ? second : -first;
}

/* Return whether both samples of a pair round to within the bound. `lift` is 8 x bound + 4. */
static INLINED bool halve_pair(const sample_run *run, const uint32_t *sums, int32_t *right, uint32_t lift) {
    *right = run->mean - predicted_d(run, *right);
    const uint32_t middle = sums[1] + (uint32_t)*right; /* where the sums would end if the second were right */
    return middle - sums[2] + lift < 2 * lift && 2 * (uint32_t)run->mean + sums[0] - middle + lift < 2 * lift;
}

/* Do as halve_runs for runs of 2, whose halves are only predicted. Return the first that passes the bound, or `end`. */
LOOP static const sample_run *halve_pairs(bounded_state *state, const sample_run *run, const sample_run *end,
                                          const uint32_t *sums) {
    const uint32_t lift = 8 * state->bound + 4;
    int32_t right = state->rights[LEVELS - 1];
    while (halve_pair(run, sums, &right, lift) && ++run != end) sums += 2;
    state->rights[LEVELS - 1] = right;
    return run;
}

/* Say of each pair up to `end` that it is not corrected. */
static INLINED void put_kept_pairs(bounded_state *state, const sample_run *run, const sample_run *end) {
    value_context *context = &state->levels[LEVELS - 1];
    for (; run != end; run++) {
        const uint32_t activity = activity_at(run, context);
        put_0(state, PAIR, activity < MOST_ACTIVITY ? activity : MOST_ACTIVITY - 1, context);
    }
}

/* Correct a pair that has been halved, and then halve the others up to `end`, and say of each whether it is. */
LOOP static void put_pairs(bounded_state *state, const sample_run *run, const sample_run *end, const uint32_t *sums) {
    value_context *context = &state->levels[LEVELS - 1];
    const uint32_t lift = 8 * state->bound + 4;
    put_pair(state, run, sums, activity_at(run, context));
    while (++run != end) {
        sums += 2;
        const bool is_within = halve_pair(run, sums, &state->rights[LEVELS - 1], lift);
        const uint32_t activity = activity_at(run, context);
        if (RARELY(!is_within || activity >= MOST_ACTIVITY)) put_pair(state, run, sums, activity);
        else put_0(state, PAIR, activity, context);
    }
}

/* Most rounds need only say that no pair is corrected. */
static INLINED void put_corrections(bounded_state *state, const sample_run *first, const sample_run *end,
                                    const uint32_t *sums) {
    const uint32_t column = ROUND_COLUMN + (state->sizes ? 2u : 0u) + state->was_corrected;
    const sample_run *passing = halve_pairs(state, first, end, sums);
    state->was_corrected = passing != end;
    put_choice(state, state->was_corrected, state->chances + ROWS * column + PAIR);
    if (state->was_corrected) {
        put_kept_pairs(state, first, passing);
        put_pairs(state, passing, end, sums + 2 * (passing - first));
    } else {
        state->levels[LEVELS - 1].recent = 0;
        state->levels[LEVELS - 1].previous = 0;
    }
}

/* Return how far before a round's samples the runs begin that a level halves in that round. */
static INLINED int32_t lag_of(uint32_t level) { return LAG + 4 - (2 * LONGEST_RUN >> level); }

/* Halve runs[from] to runs[to - 1]. The level's runs begin with the two that have waited, and end with two that do. */
static INLINED void put_level(bounded_state *state, uint32_t level, const sample_run *runs, sample_run *halves,
                              int32_t from, int32_t to) {
    const uint32_t *sums = state->sums + LAG - lag_of(level) + from * (LONGEST_RUN >> level);
    if (level == LEVELS - 1) {
        put_corrections(state, runs + from, runs + to, sums);
    } else {
        state->sizes = 0;
        halves[2 * from - 1].mean = state->rights[level];
        halve_runs(state, level, runs + from, runs + to, sums, halves + 2 * from);
        state->rights[level] = halves[2 * to - 1].mean;
    }
}

static INLINED void put_whole_level(bounded_state *state, uint32_t level, sample_run *runs, sample_run *halves) {
    const int32_t count = ROUND / LONGEST_RUN << level;
    *(two_runs *)runs = state->waiting[level];
    state->waiting[level] = *(two_runs *)(runs + count);
    put_level(state, level, runs, halves, 0, count);
}

/* Do the same near a window's start or end, where some runs do not exist. The last one stands in for those after it. */
LOOP static void put_part_of_level(bounded_state *state, uint32_t level, sample_run *runs, sample_run *halves,
                                   int32_t column, int32_t end) {
    const int32_t count = ROUND / LONGEST_RUN << level, start = (column - lag_of(level)) >> (LEVELS - level);
    const int32_t existing = (end >> (LEVELS - level)) - start, from = start < 0 ? -start : 0;
    *(two_runs *)runs = state->waiting[level];
    if (from >= existing || from > count) return;
    for (int32_t i = existing; i < count + 2; i++) runs[i] = runs[existing - 1];
    if (start <= 0) state->rights[level] = runs[from].mean;
    state->waiting[level] = *(two_runs *)(runs + count);
    if (from < count) put_level(state, level, runs, halves, from, existing < count ? existing : count);
}

/* Code the round that begins at `column`, where the samples so far end at `stop`. */
static INLINED void put_levels(bounded_state *state, int32_t column, int32_t stop) {
    sample_run even[2 + ROUND / 4], odd[2 + ROUND / 2];
    const int32_t end = (stop + LONGEST_RUN - 1) & -LONGEST_RUN;
    put_means(state, even + 2, (end - column) / LONGEST_RUN, !column);
    if (RARELY(column <= LAG || end < column + ROUND)) {
        for (uint32_t level = 0; level < LEVELS; level++) {
            put_part_of_level(state, level, level & 1 ? odd : even, (level & 1 ? even : odd) + 2, column, end);
        }
        return;
    }
    put_whole_level(state, 0, even, odd + 2);
    put_whole_level(state, 1, odd, even + 2);
    put_whole_level(state, 2, even, odd + 2);
    put_whole_level(state, 3, odd, NULL);
}

/* Code each sample as the last plus a weight of its change. The weight moves to make the errors smaller. */
LOOP static void put_predicted(bounded_state *state, int32_t count, bool is_first) {
    const uint32_t unit = 2 * state->bound + 1;
    for (const uint32_t *sums = state->sums + LAG; count; count--, sums++) {
        const int32_t predicted = state->last + ((state->weight * state->change + 16) >> 5);
        const int32_t q = quantised((int32_t)((sums[1] - sums[0]) / 8) - predicted, unit, state->bound);
        put_value(state, q, SAMPLE, state->context.recent, state->context.previous);
        const int32_t sample = predicted + q * (int32_t)unit;
        const int32_t weight = state->weight + sign_of(q) * sign_of(state->change);
        if (weight >= 0 && weight < 32) state->weight = weight;
        state->change = is_first ? 0 : sample - state->last;
        state->last = sample;
        state->context.recent = is_first ? 8 : (3 * state->context.recent >> 2) + 2 * size_of(q);
        state->context.previous = is_first ? 0 : q;
        is_first = false;
    }
}

/* ---- Rounds ---- */

typedef struct {
    int32_t column, stop; /* its start; the end of the window's samples so far */
    int32_t count, whole; /* its samples; what they would be had the stream not ended. Both are 0 after the window. */
    uint32_t invalid;     /* a bit for each */
} sample_round;

static INLINED void put_validity(bounded_state *state, const sample_round *round) {
    const uint32_t usual = state->was_invalid ? UINT32_MAX >> (ROUND - round->whole) : 0;
    const bool is_short = round->count < round->whole;
    if (!is_short && round->invalid == usual) {
        put_bit(state, false, USUAL);
        return;
    }
    put_bit(state, true, USUAL);
    put_bits(state, is_short, 1);
    if (is_short) put_bits(state, (uint32_t)round->count, 5);
    for (int32_t i = 0; i < round->count; i++) put_bits(state, round->invalid >> i, 1);
    state->was_invalid = round->invalid >> (ROUND - 1);
}

/* Return the lowest valid sample, counted from the baseline as the format does. */
static INLINED int32_t lowest_sample(const telecs_encoder *encoder) {
    return -(int32_t)encoder->half - encoder->channel->baseline;
}

/* Code the window's samples plainly, from `first` to the round's end. */
SMALL static void put_plain(const telecs_encoder *encoder, bounded_state *state, const sample_round *round,
                            int32_t first) {
    /* A product gives most of each quotient, since dividing is slow on some cores. */
    const uint32_t unit = 2 * state->bound + 1, shift = 32u - encoder->plain_bits;
    const uint32_t inverse = divide(UINT32_C(1) << shift, unit);
    for (int32_t i = first - round->column; i < round->stop - round->column; i++) {
        const uint32_t sample = (state->sums[LAG + i + 1] - state->sums[LAG + i]) / 8 + state->bound;
        const uint32_t most = sample * inverse >> shift, left = sample - most * unit;
        const uint32_t code = PLAIN_LEAST + most + (left < unit ? 0 : divide(left, unit));
        put_bits(state, i >= 0 && round->invalid >> i & 1 ? (uint32_t)PLAIN_INVALID : code, encoder->plain_bits);
    }
}

/* Return how many samples a receiver has rebuilt before the round at `column`. */
static INLINED int32_t rebuilt_before(const bounded_state *state, int32_t column, int32_t stop) {
    const int32_t rebuilt = state->step_index ? column - LAG : column;
    return rebuilt < 0 ? 0 : rebuilt > stop ? stop : rebuilt;
}

static INLINED uint8_t *room_of(bounded_state *state) { return (uint8_t *)state + TELECS_BOUNDED_STATE_; }

/* Code a round. Return whether the window has taken at most its spare bytes more than plain codes would have. Then it
 * can still end in those. The last window of a stream has none to spare if it must share the buffer with another. */
static INLINED bool try_round(const telecs_encoder *encoder, bounded_state *state, const sample_round *round) {
    enum { BYTES_TO_TURN_PLAIN = 32, FEW_BYTES = 40 };
    put_bit(state, false, USUAL);
    if (state->step_index) put_levels(state, round->column, round->stop);
    else put_predicted(state, round->count, !round->column);
    const uint32_t rebuilt = (uint32_t)rebuilt_before(state, round->column + ROUND, round->stop);
    const uint32_t spare = encoder->output_end == encoder->output ? TELECS_SPARE_ - BYTES_TO_TURN_PLAIN : 0;
    const int32_t left = (int32_t)(rebuilt * encoder->plain_bits / 8 + spare) - (int32_t)(state->at - room_of(state));
    if (RARELY(left < FEW_BYTES) && spare) state->mode = NEARLY_PLAIN;
    return left >= 0;
}

static INLINED void put_round(const telecs_encoder *encoder, bounded_state *state, const sample_round *round) {
    if (state->mode == PLAIN) {
        put_plain(encoder, state, round, round->column);
        if (round->count < round->whole) put_bits(state, PLAIN_END, encoder->plain_bits);
        return;
    }
    if (round->whole) put_validity(state, round);
    else if (!state->step_index) return;
    /* To go back here, keep the last byte that a carry can change. Those after it are 255. */
    const uint32_t low = state->low, range = state->range;
    uint8_t *at = state->at, *changed = at - 1;
    while (*changed == 255) changed--;
    const uint8_t unchanged = *changed;
    if (state->mode == CODED && try_round(encoder, state, round)) return;

    for (*changed++ = unchanged; changed != at; changed++) *(volatile uint8_t *)changed = 255;
    state->low = low;
    state->range = range;
    state->at = at;
    state->mode = PLAIN;
    put_bit(state, true, USUAL);
    put_bits(state, encoder->plain_bits, 6);
    put_any_number(state, fold(lowest_sample(encoder)));
    put_plain(encoder, state, round, rebuilt_before(state, round->column, round->stop));
}

/* Add queued samples to the sums, from a valid one up to an invalid one. Return where that one's sum belongs. */
LOOP static uint32_t *sum_valid(uint32_t *sums, const int32_t *at, size_t stride, uint32_t half) {
    for (uint32_t sum = sums[-1]; is_valid(*at, half); at += stride) *sums++ = sum += 8 * ((uint32_t)*at + half);
    return sums;
}

/* Add a channel's `count` queued samples to its sums, and return which are invalid. The latest fills the round. */
static INLINED uint32_t take_samples(const telecs_encoder *encoder, bounded_state *state, int32_t *at, int32_t count) {
    if (!count) return 0; /* the next window's samples may be queued there */
    uint32_t *sums = state->sums + LAG + 1, invalid = 0;
    const size_t stride = encoder->settings->channel_count;
    at[stride * (size_t)count] = TELECS_INVALID; /* so that the loop needs no other test */
    for (int32_t i = 0; i < ROUND;) {
        if (i < count && is_valid(at[stride * (size_t)i], encoder->half)) {
            i = (int32_t)(sum_valid(sums + i, at + stride * (size_t)i, stride, encoder->half) - sums);
            state->latest = sums[i - 1] - sums[i - 2];
        } else {
            invalid |= (uint32_t)(i < count) << i;
            sums[i] = sums[i - 1] + state->latest;
            i++;
        }
    }
    return invalid;
}

/* Keep the sums that the next round needs. */
LOOP static void shift_sums(bounded_state *state) {
    typedef struct { uint32_t sums[12]; } block; /* which a compiler moves in a few instructions */
    block *to = (block *)state->sums, *from = (block *)(state->sums + ROUND);
    to[0] = from[0];
    to[1] = from[1];
    to[2] = from[2];
    to[3] = from[3];
    to[4] = from[4];
    state->sums[LAG] = state->sums[LAG + ROUND];
}

/* ---- Windows ---- */

static INLINED bounded_state *first_state(const telecs_encoder *encoder) { return (bounded_state *)encoder->memory; }

static INLINED bounded_state *state_after(const bounded_state *state) { return (bounded_state *)(void *)state->end; }

static INLINED bool is_state(const telecs_encoder *encoder, const bounded_state *state) {
    return (const uint8_t *)state != encoder->output;
}

SMALL static void open_window(const telecs_encoder *encoder, bounded_state *state) {
    state->low = 0;
    state->range = UINT32_MAX;
    state->at = room_of(state);
    state->mode = CODED;
    state->was_invalid = state->was_corrected = false;
    clear(state->levels, sizeof state->levels);
    state->context.recent = FIRST_ACTIVITY;
    state->context.previous = state->change = 0;
    state->last = -lowest_sample(encoder) * (state->step_index ? 8 : 1);
    state->weight = 16;
    uint16_t *chance = state->chances;
    for (const uint8_t *column = first_chances; column != first_chances + ROW; column++) {
        for (uint32_t i = 0; i < ROWS * ROW; i += ROW) *chance++ = (uint16_t)(256u * column[i] + 128);
    }
    put_bits(state, state->step_index, 9);
}

static INLINED void put_rounds(telecs_encoder *encoder, sample_round *round) {
    encoder->channel = encoder->settings->channels;
    int32_t *queued = encoder->queue;
    for (bounded_state *state = first_state(encoder); is_state(encoder, state); state = state_after(state)) {
        if (!round->column) open_window(encoder, state);
        round->invalid = take_samples(encoder, state, queued++, round->count);
        put_round(encoder, state, round);
        shift_sums(state);
        encoder->channel++;
    }
}

SMALL static void open_bounded_packet(telecs_encoder *encoder) {
    uint32_t size = 0;
    for (bounded_state *state = first_state(encoder); is_state(encoder, state); state = state_after(state)) {
        close_code(state);
        size += (uint32_t)(state->at - room_of(state));
    }
    encoder->payload_end = put_varint(open_packet(encoder->output_end, WINDOW, encoder->windows++), size);
    encoder->crc = move_with_crc(encoder->output_end, encoder->output_end, encoder->payload_end, ~encoder->header_crc);
}

/* Move the payload's piece of this number into the packet, and return whether it was the last. */
SMALL static bool move_piece(telecs_encoder *encoder, uint32_t number) {
    const int32_t size = PIECE * (int32_t)encoder->settings->channel_count;
    int32_t from = size * (int32_t)number; /* in a channel's bytes */
    for (bounded_state *state = first_state(encoder); is_state(encoder, state); state = state_after(state)) {
        const uint8_t *room = room_of(state);
        const int32_t used = (int32_t)(state->at - room);
        const int32_t start = clamp(from, 0, used), end = clamp(from + size, 0, used);
        if (start < end) encoder->crc = move_with_crc(encoder->payload_end, room + start, room + end, encoder->crc);
        encoder->payload_end += end - start;
        from -= used;
    }
    return from + size >= 0;
}

/* Take the next step of closing the window that has ended. */
SMALL static void take_closing_step(telecs_encoder *encoder) {
    const uint32_t step = encoder->closing_steps++;
    if (step <= LATE_ROUNDS) {
        sample_round round = {(int32_t)(encoder->ended_column += ROUND), (int32_t)encoder->ended_length, 0, 0, 0};
        put_rounds(encoder, &round);
        return;
    }
    if (step == LATE_ROUNDS + 1) open_bounded_packet(encoder);
    if (!move_piece(encoder, step - LATE_ROUNDS - 1)) return;
    close_packet(encoder, encoder->payload_end, ~encoder->crc);
    repeat_header(encoder);
    age_events(encoder);
    encoder->payload_end = encoder->output_end; /* events stay behind it */
    encoder->closing_steps = 0;
}

/* Return whether a window has ended whose packet has no number yet. */
static INLINED bool has_uncounted_window(const telecs_encoder *encoder) {
    return encoder->closing_steps && encoder->closing_steps <= LATE_ROUNDS + 1;
}

static INLINED int32_t samples_before(const telecs_encoder *encoder, uint32_t stop) {
    const int32_t count = (int32_t)(stop - encoder->column);
    return count < ROUND ? count : (int32_t)ROUND;
}

LOOP static void put_queued_round(telecs_encoder *encoder) {
    const int32_t column = (int32_t)encoder->column, count = samples_before(encoder, encoder->length);
    sample_round round = {column, column + count, count, samples_before(encoder, encoder->settings->window), 0};
    put_rounds(encoder, &round);
    encoder->column += ROUND;
    if (count == ROUND && encoder->column != encoder->settings->window) return;
    encoder->ended_column = (uint16_t)column;
    encoder->ended_length = (uint16_t)round.stop;
    encoder->closing_steps = 1;
    encoder->column = 0;
}

/* Go on queueing at `at`, up to the next work. Return the bytes that have been put out. */
static INLINED int32_t queue_from(telecs_encoder *encoder, int32_t *at) {
    const uint32_t count = encoder->settings->channel_count;
    const uint32_t frames = (uint32_t)samples_before(encoder, encoder->settings->window);
    encoder->at = at;
    encoder->last = (encoder->closing_steps ? at + count : encoder->queue + frames * count) - 1;
    return (int32_t)(encoder->output_end - encoder->output);
}

static INLINED int32_t push_bounded(telecs_encoder *encoder) {
    encoder->output_end = encoder->output;
    if (encoder->closing_steps) {
        take_closing_step(encoder);
        return queue_from(encoder, encoder->last + 1);
    }
    put_queued_round(encoder);
    return queue_from(encoder, encoder->queue);
}

/* Put out the window that is being closed, and then that of the `length` samples since. Return the windows before
 * that one. */
SMALL static uint32_t finish_bounded(telecs_encoder *encoder) {
    while (encoder->closing_steps) take_closing_step(encoder);
    const uint32_t windows = encoder->windows;
    while (encoder->at <= encoder->last) *encoder->at++ = TELECS_INVALID;
    while (encoder->length && !encoder->closing_steps) put_queued_round(encoder);
    while (encoder->closing_steps) take_closing_step(encoder);
    return windows;
}

/* ---- Starting ---- */

/* The window's step is about 2 x bound + 1. Under a bound of 2, predicting each sample takes fewer bits. */
SMALL static void set_steps(bounded_state *state) {
    static const uint8_t level_steps[LEVELS - 1] = {64, 91, 128}; /* in 256ths of the window's */
    uint32_t digits = 16 * (2 * state->bound + 1), shift = 0;
    for (; digits >= 32; digits >>= 1) shift++;
    digits = (digits + 1) / 2;
    state->step_index = (uint8_t)(state->bound < 2 ? 0 : digits + 8 * shift);
    for (uint32_t i = 0; i < LEVELS - 1; i++) state->steps[i] = ((digits << shift) * level_steps[i] + 128) >> 8;
}

SMALL static int32_t start_bounded(telecs_encoder *encoder, void *memory, size_t memory_bytes) {
    const telecs_settings *settings = encoder->settings;
    const uint32_t count = settings->channel_count, values = 3 * encoder->half;
    for (const telecs_channel *channel = settings->channels; channel != settings->channels + count; channel++) {
        if (is_bad_channel(channel) | channel->max_error >> 20) return TELECS_ERROR_CHANNELS;
        const uint32_t most = divide(values + channel->max_error, 2 * channel->max_error + 1) + PLAIN_LEAST;
        while (most >> encoder->plain_bits) encoder->plain_bits++;
    }
    const uint32_t needed = TELECS_BOUNDED_MEMORY_(count, settings->window, encoder->plain_bits);
    if (!memory || memory_bytes < needed) return TELECS_ERROR_MEMORY;
    clear(memory, (size_t)needed);
    encoder->memory = (uint32_t *)(((uintptr_t)memory + 7) & ~(uintptr_t)7);
    bounded_state *state = first_state(encoder);
    for (uint32_t number = 0; number < count; number++, state = state_after(state)) {
        encoder->channel = settings->channels + number;
        state->end = room_of(state) + TELECS_ROOM_(settings->window, encoder->plain_bits);
        state->bound = encoder->channel->max_error;
        state->latest = 8 * (uint32_t)clamp(-lowest_sample(encoder), 0, (int32_t)values - 1);
        set_steps(state);
    }
    encoder->output = encoder->output_end = (uint8_t *)state;
    int32_t *packets_end = (int32_t *)encoder->memory + (needed - 8) / 4 - (ROUND + 1) * count;
    /* Here `queue_end` is the end of the buffer. */
    encoder->queue = encoder->queue_end = packets_end + event_memory(memory_bytes, needed) / 4;
    if (count == 1) {
        encoder->queue = (int32_t *)first_state(encoder)->sums + LAG + 1;
        encoder->queue_end += ROUND + 1;
    }
    put_header(encoder);
    encoder->payload_end = encoder->output_end;
    const int32_t size = queue_from(encoder, encoder->queue);
    encoder->last_header_start = (uint8_t *)packets_end - size - FRAME_ROOM;
    return size;
}
