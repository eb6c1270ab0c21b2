/* A patch with a clock and a button, on a computer. A script on standard input drives it, a command a line:
 *
 *     start ID                    boot, with this stream id; an earlier stream is left unfinished
 *     samples N                   followed by N little-endian int16, in which -32768 is a lead that is off
 *     time SECONDS MICROSECONDS   the next sample's time
 *     mark TEXT                   an event at the next sample
 *     finish                      end the stream
 *
 * It has the settings of telecs_config.h, and writes the stream to standard output.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "telecs_config.h"

enum { LINE_BYTES = 1024, BLOCK_SAMPLES = 4096 };

static telecs_encoder encoder;
static uint8_t memory[TELECS_CONFIG_MEMORY];
static unsigned long command_number;

static void fail(const char *cause) {
    fprintf(stderr, "patch: command %lu: %s\n", command_number, cause);
    exit(1);
}

/* Send what a call of the encoder has put out. */
static void transmit(int32_t size) {
    if (size == TELECS_ERROR_STOPPED) fail("no stream has been started");
    if (size == TELECS_ERROR_FULL) fail("the window has no room for more clock and event packets");
    if (size == TELECS_ERROR_TIME) fail("the microseconds must be under 1000000");
    if (size < 0) fail("the settings are refused");
    if (size && !fwrite(telecs_output(&encoder), (size_t)size, 1, stdout)) fail("cannot write to standard output");
}

static void push_samples(uint32_t count) {
    static uint8_t block[2 * BLOCK_SAMPLES];
    while (count) {
        const size_t wanted = count < BLOCK_SAMPLES ? count : BLOCK_SAMPLES, read = fread(block, 2, wanted, stdin);
        for (size_t i = 0; i < read; i++) {
            const int16_t sample = (int16_t)(block[2 * i] | block[2 * i + 1] << 8);
            transmit(telecs_push(&encoder, sample == INT16_MIN ? TELECS_INVALID : sample));
        }
        if (read < wanted) fail("standard input ends before its samples do");
        count -= (uint32_t)read;
    }
}

/* Read exactly `count` numbers, with a space between them. */
static void read_numbers(const char *text, uint32_t *numbers, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const size_t digits = strspn(text, "0123456789");
        const unsigned long long number = strtoull(text, NULL, 10);
        const char separator = i + 1 < count ? ' ' : '\0';
        if (!digits || text[digits] != separator) fail("its arguments must be whole numbers, and as many as it takes");
        if (number > UINT32_MAX) fail("a number passes 32 bits");
        numbers[i] = (uint32_t)number;
        text += digits + 1;
    }
}

static void run(char *command) {
    char *arguments = command + strcspn(command, " ");
    if (*arguments) *arguments++ = '\0';
    uint32_t numbers[2];
    if (!strcmp(command, "start")) {
        read_numbers(arguments, numbers, 1);
        transmit(telecs_start(&encoder, &telecs_config, memory, sizeof memory, numbers[0], NULL, NULL));
    } else if (!strcmp(command, "samples")) {
        read_numbers(arguments, numbers, 1);
        push_samples(numbers[0]);
    } else if (!strcmp(command, "time")) {
        read_numbers(arguments, numbers, 2);
        transmit(telecs_set_time(&encoder, numbers[0], numbers[1]));
    } else if (!strcmp(command, "mark")) {
        transmit(telecs_mark(&encoder, arguments));
    } else if (!strcmp(command, "finish") && !*arguments) {
        transmit(telecs_finish(&encoder));
    } else {
        fail("it is none of start, samples, time, mark and finish");
    }
}

int main(void) {
    char line[LINE_BYTES];
    while (fgets(line, sizeof line, stdin)) {
        command_number++;
        if (!strchr(line, '\n') && !feof(stdin)) fail("its line is too long, or is not text");
        line[strcspn(line, "\n")] = '\0';
        run(line);
        if (fflush(stdout)) fail("cannot write to standard output");
    }
    if (ferror(stdin)) fail("cannot read standard input");
    return 0;
}
