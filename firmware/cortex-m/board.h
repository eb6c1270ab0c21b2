/* What a program on an emulated Cortex-M needs beside the encoder: SysTick, and the emulator's standard input. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD (*(volatile uint32_t *)0xE000E014)
#define SYSTICK_VALUE (*(volatile uint32_t *)0xE000E018)
enum { SYSTICK_ON = 1, SYSTICK_INTERRUPT = 2, SYSTICK_PROCESSOR_CLOCK = 4 };

/* The program defines this if it turns the interrupt on. */
void systick_interrupt(void);

/* Read a little-endian int16 from standard input. Return false at its end. */
bool read_sample(int32_t *sample);

/* Write to the emulator's standard error. */
void print(const char *text);

#endif
