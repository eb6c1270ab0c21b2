/* Counts the instructions of every push, under `qemu-system-arm -icount shift=7`.
 *
 * An instruction then takes 128 ns, which is over two ticks of SysTick, so each count is exact. A loop of known length
 * gives the ratio. The samples come from standard input, with -32768 for an invalid one, and the figures go to
 * standard error. With WAVELET_WINDOW defined it counts the baseline, whose step is the first sample. With EVENTS
 * defined it also sets the time and marks an event now and then, and counts those calls apart.
 */
#include "board.h"

#ifdef WAVELET_WINDOW
#include "wavelet.h"
#define PUSH wavelet_push
static int32_t memory[WAVELET_WORDS(WAVELET_WINDOW)];

static int32_t start(telecs_encoder *encoder) {
    int32_t step;
    if (!read_sample(&step)) return -1;
    wavelet_start(encoder, memory, WAVELET_WINDOW, (uint32_t)step);
    return 0;
}
#else
#include "telecs_config.h"
#define PUSH telecs_push
static uint8_t memory[TELECS_CONFIG_MEMORY];

static int32_t start(telecs_encoder *encoder) {
    return telecs_start(encoder, &telecs_config, memory, sizeof memory, 0, NULL, NULL);
}
#endif

enum { COUNTER_MASK = 0xFFFFFF, CALIBRATION_INSTRUCTIONS = 2000000, STACK_WORDS = 300 };
#define UNUSED_STACK 0xA5C3A5C3u

telecs_encoder counted_encoder;

/* Return the ticks of CALIBRATION_INSTRUCTIONS. */
static uint32_t calibrate(void) {
    uint32_t turns = CALIBRATION_INSTRUCTIONS / 2;
    SYSTICK_RELOAD = COUNTER_MASK;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = SYSTICK_ON | SYSTICK_PROCESSOR_CLOCK;
    const uint32_t before = SYSTICK_VALUE;
    __asm__ volatile(".syntax unified\n1: subs %0, #1\n bne 1b" : "+l"(turns) : : "cc", "memory");
    return (before - SYSTICK_VALUE) & COUNTER_MASK;
}

/* Return the ticks of one push and of one reading of the counter. As in an interrupt, the encoder's address and all of
 * its state are loaded anew, and the result is tested. */
__attribute__((noipa)) static uint32_t ticks_of_push(int32_t *size, int32_t sample) {
    volatile uint32_t *counter = &SYSTICK_VALUE;
    telecs_encoder *encoder;
    __asm__ volatile("" : "+l"(counter), "+r"(size));
    const uint32_t before = *counter;
    __asm__ volatile("ldr %0, =counted_encoder" : "=l"(encoder), "+r"(sample) : : "memory");
    const int32_t result = PUSH(encoder, sample);
    if (result) *size = result;
    __asm__ volatile("" : : : "memory");
    return (before - *counter) & COUNTER_MASK;
}

static uint32_t instructions_of(uint64_t ticks, uint32_t calibration) {
    return (uint32_t)((ticks * CALIBRATION_INSTRUCTIONS + calibration / 2) / calibration) - 1;
}

#ifdef EVENTS
enum { EVENTS_EVERY = 331 }; /* samples; a prime, so that the calls fall at every point of a window */
static uint32_t longest_clock, longest_event;

/* Count a call of each kind, with the longest arguments. Return false after an error. */
static bool count_events(uint32_t calibration) {
    static const char text[TELECS_MOST_EVENT_TEXT + 1] = "dizzy, and short of breath again";
    const uint32_t before = SYSTICK_VALUE;
    const int32_t clock_size = telecs_set_time(&counted_encoder, UINT32_MAX, 999999);
    const uint32_t between = SYSTICK_VALUE;
    const int32_t event_size = telecs_mark(&counted_encoder, text);
    const uint32_t after = SYSTICK_VALUE;
    const uint32_t clock = instructions_of((before - between) & COUNTER_MASK, calibration);
    const uint32_t event = instructions_of((between - after) & COUNTER_MASK, calibration);
    if (clock > longest_clock) longest_clock = clock;
    if (event > longest_event) longest_event = event;
    return clock_size > 0 && event_size > 0;
}
#endif

static void report(const char *name, uint64_t value) {
    static char digits[23] = {[21] = '\n'};
    char *first = digits + 21;
    do *--first = (char)('0' + value % 10);
    while (value /= 10);
    *--first = ' ';
    print(name);
    print(first);
}

int main(void) {
    const uint32_t calibration = calibrate();
    volatile uint32_t *stack;
    __asm__ volatile("mov %0, sp" : "=l"(stack));
    for (int32_t i = -STACK_WORDS; i < 0; i++) stack[i] = UNUSED_STACK;

    int32_t size = start(&counted_encoder), sample;
    uint64_t samples = 0, instructions = 0, bytes = (uint32_t)size;
    uint32_t longest = 0;
    for (; size >= 0 && read_sample(&sample); samples++) {
#ifdef EVENTS
        if (samples % EVENTS_EVERY == 0 && !count_events(calibration)) return 1;
#endif
        size = 0;
        const uint64_t ticks = ticks_of_push(&size, sample == INT16_MIN ? TELECS_INVALID : sample);
        const uint32_t count = instructions_of(ticks, calibration);
        if (count > longest) longest = count;
        instructions += count;
        bytes += (uint32_t)size;
    }

    int32_t deepest = -STACK_WORDS;
    while (stack[deepest] == UNUSED_STACK) deepest++;
    report("samples", samples);
    report("instructions", instructions);
    report("longest", longest);
    report("bytes", bytes);
    report("ram", sizeof counted_encoder + sizeof memory);
    report("stack", (uint32_t)(-4 * deepest));
#ifdef EVENTS
    report("clock", longest_clock);
    report("event", longest_event);
#endif
    return size < 0;
}
