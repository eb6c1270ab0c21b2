/* `wavelet-encode N STEP` runs the baseline on whole windows of little-endian int16 from standard input. */
#include <stdio.h>
#include <stdlib.h>

#include "wavelet.h"

int main(int count, char **arguments) {
    /* The baseline does not bound its packets, so this has room for the longest. */
    static int32_t memory[8 * 2048];
    const int window = count == 3 ? atoi(arguments[1]) : 0;
    if (window != 512 && window != 2048) return 1;
    telecs_encoder encoder;
    wavelet_start(&encoder, memory, (uint32_t)window, (uint32_t)atoi(arguments[2]));
    for (int low, high; (low = getchar()) != EOF && (high = getchar()) != EOF;) {
        const int32_t size = wavelet_push(&encoder, (int16_t)(low | high << 8));
        if (size) fwrite(telecs_output(&encoder), 1, (size_t)size, stdout);
    }
    return 0;
}
