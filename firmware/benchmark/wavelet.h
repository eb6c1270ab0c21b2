/* The benchmark's baseline: a 5/3 wavelet encoder with a Rice code, for one channel of valid 16-bit samples.
 *
 * It is no product. It has the sample queue, the bit writer, the Rice code and the framing of telecs.c, so that the two
 * are equally tuned. It is spared the header, the checks for invalid and flat windows, and the choice of a step.
 * pipelines/benchmark/wavelet.py decodes it.
 */
#ifndef WAVELET_H
#define WAVELET_H

#include "telecs.h"

/* The window's samples, and a packet of as many bits as they have. */
#define WAVELET_WORDS(window) ((window) + (window) / 2 + 8)

/* `window` is 512 or 2048. `step` is in sixteenths of a sample's unit, and is scaled for each level. */
void wavelet_start(telecs_encoder *encoder, int32_t *memory, uint32_t window, uint32_t step);

int32_t wavelet_push_last(telecs_encoder *encoder, int32_t sample);

static inline int32_t wavelet_push(telecs_encoder *encoder, int32_t sample) {
    if (encoder->at == encoder->last) return wavelet_push_last(encoder, sample);
    *encoder->at++ = sample;
    return 0;
}

#endif
