#include "wavelet.h"

#include "telecs.c"

/* The transform stops at this many slow coefficients. */
enum { SLOW = 8, SLOW_K = 4, RUN_ACTIVITY = 512, SIZE_ACTIVITY = 8 };

/* Only the details that are not 0 are sent: the zeros before each, then its size less 1 and its sign. */
typedef struct {
    telecs_encoder *encoder;
    uint32_t step, rounding;
    uint32_t run_activity, size_activity;
} level_state;

/* Return the Rice code whose k suits a running mean, and update that. */
static INLINED codeword adaptive_rice(uint32_t number, uint32_t *activity) {
    uint32_t k = 0;
    for (uint32_t rest = *activity >> 4; rest; rest >>= 1) k++;
    *activity = *activity - *activity / 4 + 2 * number;
    return rice(number, k);
}

LOOP static void put_detail(level_state *level, int32_t detail, uint32_t run) {
    struct telecs_word word = level->encoder->word;
    put_code(level->encoder, &word, adaptive_rice(run, &level->run_activity));
    codeword code = adaptive_rice(divide(size_of(detail) + level->rounding, level->step) - 1, &level->size_activity);
    code.value = 2 * code.value + ((uint32_t)detail >> 31);
    code.count++;
    put_code(level->encoder, &word, code);
    level->encoder->word = word;
}

/* Lift one level, code its details, and leave its slow half at the front. Return the zeros that wait to be sent. */
LOOP static uint32_t put_level(level_state *level, int32_t *x, uint32_t count, uint32_t run) {
    const uint32_t most_zero = level->step - level->rounding - 1;
    const int32_t *at = x + 1, *end = at + count;
    x[count] = x[count - 2]; /* the window is mirrored at both ends */
    int32_t even = x[0], previous = x[1] - ((x[0] + x[2]) >> 1);
    do {
        const int32_t next = at[1], detail = at[0] - ((even + next) >> 1);
        *x++ = even + ((previous + detail + 2) >> 2);
        even = next;
        previous = detail;
        run++;
        if ((uint32_t)detail + most_zero > 2 * most_zero) {
            put_detail(level, detail, run - 1);
            run = 0;
        }
        at += 2;
    } while (at != end);
    return run;
}

/* A level's step is the given one over the norm of its wavelet. The slow coefficients take half of the last. */
SMALL int32_t wavelet_push_last(telecs_encoder *encoder, int32_t sample) {
    static const uint16_t inverse_norms[8] = {302, 267, 203, 147, 104, 74, 52, 37}; /* in 256ths */
    int32_t *x = encoder->at = encoder->queue;
    *encoder->last = sample;
    encoder->output_end = encoder->output;
    encoder->payload_end = payload_of(encoder);
    encoder->word.bits = 0;
    encoder->word.room = 32;
    level_state level = {encoder, 0, 0, RUN_ACTIVITY, SIZE_ACTIVITY};
    uint32_t run = 0;
    for (uint32_t count = encoder->length, number = 0; count > SLOW; count /= 2, number++) {
        level.step = (encoder->step * inverse_norms[number] + 2048) >> 12;
        level.step += !level.step;
        level.rounding = level.step * 13 / 32;
        run = put_level(&level, x, count, run);
    }
    if (run) put_detail(&level, (int32_t)level.step, run); /* one past the last detail, which ends the run */
    int32_t previous = 0;
    for (uint32_t i = 0; i < SLOW; i++) {
        const int32_t q = nearest(x[i], (level.step + 1) / 2);
        put_number(encoder, fold(q - previous), i ? SLOW_K : 2 * SLOW_K);
        previous = q;
    }
    put_words(encoder, 0, -1, encoder->word.bits);
    put_packet(encoder, encoder->payload_end - (encoder->word.room >> 3), WINDOW, encoder->windows++);
    return (int32_t)(encoder->output_end - encoder->output);
}

SMALL void wavelet_start(telecs_encoder *encoder, int32_t *memory, uint32_t window, uint32_t step) {
    clear(encoder, sizeof *encoder);
    encoder->at = encoder->queue = memory;
    encoder->last = memory + window - 1;
    encoder->output = (uint8_t *)(memory + window + 1);
    encoder->length = (uint16_t)window;
    encoder->step = step;
}
