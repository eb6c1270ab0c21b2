/* The encoder on a computer: little-endian int16 samples on standard input, a .tcs stream on standard output.
 *
 *     encode sparse|block FS N M
 *
 * takes one channel, with the defaults of `telecs compress`. With CONFIGURED defined, it takes no arguments and has the
 * settings of telecs_config.h, and several channels take turns.
 */
#include <stdio.h>
#include <stdlib.h>

#ifdef CONFIGURED
#include "telecs_config.h"
#else
#include "arguments.h"
#endif

static void fail(const char *message) {
    fprintf(stderr, "encode: %s\n", message);
    exit(1);
}

/* Each packet leaves at once, for a receiver at the other end of a pipe. */
static void write_packet(void *file, const uint8_t *packet, size_t size) {
    if (fwrite(packet, 1, size, file) != size || fflush(file)) fail("standard output: cannot write it");
}

static void encode(const telecs_settings *settings, size_t bytes) {
    void *memory = malloc(bytes);
    telecs_encoder encoder;
    /* The same samples give the same bytes. A live sensor should pick a fresh stream id. */
    if (telecs_start(&encoder, settings, memory, bytes, 0, write_packet, stdout) < 0) fail("the settings are refused");
    int low, high;
    while ((low = getchar()) != EOF && (high = getchar()) != EOF) {
        telecs_push(&encoder, (int16_t)(low | high << 8));
    }
    telecs_finish(&encoder);
    free(memory);
    if (ferror(stdin)) fail("standard input: cannot read it");
    if (low != EOF) fail("standard input: it ends in the middle of a sample; the stream has all before that");
}

int main(int count, char **arguments) {
#ifdef CONFIGURED
    (void)arguments;
    if (count != 1) fail("this build takes no arguments");
    encode(&telecs_config, TELECS_CONFIG_MEMORY);
#else
    static described_settings described;
    const char *fault = read_arguments(&described, count - 1, arguments + 1);
    if (fault) fail(fault);
    const telecs_settings *settings = &described.settings;
    encode(settings, TELECS_MEMORY(1, settings->window, settings->measurements, settings->bits));
#endif
    return 0;
}
