#include "arguments.h"

#include <string.h>

/* Read a number such as 360 or 128.5. It is 0 if the text is none, or has too many digits. */
static telecs_fraction read_number(const char *text) {
    const telecs_fraction none = {0, 1};
    telecs_fraction number = none;
    const char *point = strchr(text, '.');
    for (; *text; text++) {
        if (text == point) continue;
        if (*text < '0' || *text > '9' || number.numerator >= 10000000 || number.denominator >= 100000) return none;
        number.numerator = 10 * number.numerator + (*text - '0');
        if (point && text > point) number.denominator *= 10;
    }
    while (number.denominator > 1 && number.numerator % 10 == 0) {
        number.numerator /= 10;
        number.denominator /= 10;
    }
    return number;
}

static uint32_t read_whole_number(const char *text) {
    const telecs_fraction number = read_number(text);
    return number.denominator == 1 ? (uint32_t)number.numerator : 0;
}

/* The next three functions make the sparse matrix of docs/format.md. */

static uint32_t draw(uint32_t *state) {
    uint32_t z = *state += 0x9E3779B9;
    z = (z ^ z >> 16) * 0x85EBCA6B;
    z = (z ^ z >> 13) * 0xC2B2AE35;
    return z ^ z >> 16;
}

static uint32_t fill_deck(uint16_t *deck, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) deck[i] = (uint16_t)i;
    return count;
}

static void deal_rows(uint16_t *rows, uint32_t n, uint32_t m, uint32_t seed) {
    uint16_t columns[MOST_WINDOW], deck[MOST_MEASUREMENTS];
    uint32_t left = 0;
    for (uint32_t count = fill_deck(columns, n); count; count--) {
        uint32_t place = draw(&seed) % count;
        uint16_t *column = rows + ONES * columns[place];
        columns[place] = columns[count - 1];
        for (uint32_t ones = 0; ones < ONES;) {
            if (!left) left = fill_deck(deck, m);
            place = draw(&seed) % left;
            if (ones && deck[place] == column[0]) continue;
            column[ones++] = deck[place];
            deck[place] = deck[--left];
        }
    }
}

/* Return the fineness for this M/N, from the table in docs/format.md. */
static uint32_t usual_fineness(bool is_sparse, double ratio) {
    static const double ratios[] = {0.15, 0.25, 0.34, 0.5, 1};
    static const double sparse[] = {500, 800, 944, 1200, 2000}, block[] = {80, 100, 100, 140, 500};
    const double *table = is_sparse ? sparse : block;
    if (ratio <= ratios[0]) return (uint32_t)table[0];
    int i = 0;
    while (ratio > ratios[i + 1]) i++;
    return (uint32_t)(table[i] + (table[i + 1] - table[i]) * (ratio - ratios[i]) / (ratios[i + 1] - ratios[i]) + 0.5);
}

const char *read_arguments(described_settings *described, int count, char **arguments) {
    if (count != 4) return "usage: encode sparse|block FS N M < little-endian int16 > FILE.tcs";
    const bool is_sparse = !strcmp(arguments[0], "sparse");
    const telecs_fraction fs = read_number(arguments[1]);
    const uint32_t n = read_whole_number(arguments[2]), m = read_whole_number(arguments[3]);
    const uint32_t ones = is_sparse ? ONES : 1;
    if (!is_sparse && strcmp(arguments[0], "block")) return "the matrix must be sparse or block";
    if (!fs.numerator) return "FS must be a positive number of up to 8 digits, with at most 5 after the point";
    if (n < 16 || n > MOST_WINDOW) return "N must be from 16 to 4096";
    if (m < ones || m > n || m > MOST_MEASUREMENTS) return "M must be from 1 (2 for sparse) to N, and at most 2048";
    if (is_sparse) deal_rows(described->rows, n, m, 0);
    described->channel = (telecs_channel){.units = "mV", .gain = {1, 1}, .rows = described->rows};
    described->settings = (telecs_settings){
        .channels = &described->channel,
        .channel_count = 1,
        .fs = fs,
        .bits = 16,
        .matrix = is_sparse ? TELECS_SPARSE : TELECS_BLOCK,
        .window = n,
        .measurements = m,
        .ones = ones,
        .fineness = usual_fineness(is_sparse, (double)m / n),
    };
    return NULL;
}
