/* The start-up code, and Arm's semihosting calls, by which a program asks the emulator for its input and its exit. */
#include "board.h"

enum { SYS_OPEN = 0x01, SYS_WRITE0 = 0x04, SYS_READ = 0x06, SYS_EXIT = 0x18 };
enum { APPLICATION_EXIT = 0x20026, RUN_TIME_ERROR = 0x20023 };

extern uint8_t data_start[], data_end[], data_image[], bss_start[], bss_end[], stack_top[];
int main(void);

static uintptr_t standard_input;

static uintptr_t ask_emulator(uintptr_t operation, const void *argument) {
    register uintptr_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static bool read_byte(uint8_t *byte) {
    static uint8_t bytes[256];
    static uintptr_t at, count;
    if (at == count) {
        const uintptr_t request[] = {standard_input, (uintptr_t)bytes, sizeof bytes};
        const uintptr_t unread = ask_emulator(SYS_READ, request);
        if (unread >= sizeof bytes) return false;
        count = sizeof bytes - unread;
        at = 0;
    }
    *byte = bytes[at++];
    return true;
}

bool read_sample(int32_t *sample) {
    uint8_t low, high;
    if (!read_byte(&low) || !read_byte(&high)) return false;
    *sample = (int16_t)(low | high << 8);
    return true;
}

void print(const char *text) { ask_emulator(SYS_WRITE0, text); }

static void fault(void) {
    print("the processor has stopped at a fault\n");
    ask_emulator(SYS_EXIT, (const void *)RUN_TIME_ERROR);
}

void systick_interrupt(void) __attribute__((weak, alias("fault")));

void reset(void) {
    for (uint8_t *to = data_start, *from = data_image; to != data_end;) *to++ = *from++;
    for (uint8_t *to = bss_start; to != bss_end;) *to++ = 0;
    static const uintptr_t request[] = {(uintptr_t) ":tt", 0, 3}; /* a name, a mode, and the name's length */
    standard_input = ask_emulator(SYS_OPEN, request);
    ask_emulator(SYS_EXIT, main() == 0 ? (const void *)APPLICATION_EXIT : (const void *)RUN_TIME_ERROR);
}

__attribute__((section(".vectors"), used)) static const struct {
    const void *stack;
    void (*handlers[15])(void);
} vectors = {stack_top, {reset, fault, fault, [14] = systick_interrupt}};
