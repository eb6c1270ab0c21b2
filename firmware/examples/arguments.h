/* Settings from `sparse|block FS N M`, without `telecs firmware`. */
#ifndef ARGUMENTS_H
#define ARGUMENTS_H

#include "telecs.h"

enum { ONES = 2, MOST_WINDOW = 4096, MOST_MEASUREMENTS = 2048 };

/* Settings, with all that they point to. */
typedef struct {
    telecs_settings settings;
    telecs_channel channel;
    uint16_t rows[ONES * MOST_WINDOW];
} described_settings;

/* Return NULL, or what is wrong with the arguments. */
const char *read_arguments(described_settings *described, int count, char **arguments);

#endif
