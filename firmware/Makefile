# make build/encode               the encoder on this computer, with its settings as arguments
# make build/encode-configured    the same, with the settings of CONFIG
# make build/mqtt                 a sensor that publishes to a broker, with Mosquitto's client library
# make build/patch                a patch with a clock and a button, driven by a script, with the settings of CONFIG
# make -s emulate                 the example on an emulated Cortex-M0, from standard input to standard output
#
# CONFIG is a folder that `telecs firmware -o` has written. The default is like `encode sparse 360 512 128`.

BUILD ?= build
CONFIG ?= $(BUILD)/config
TELECS ?= $(firstword $(wildcard ../.venv/bin/telecs) telecs)
CFLAGS ?= -O2

STRICT = -std=c99 -pedantic -Wall -Wextra -Wconversion -Werror
SOURCES = $(filter %.c,$^)
HOST = $(CC) $(STRICT) $(CFLAGS) $(SOURCES) -o $@
# The % in a target's name is m0 or m4.
ARM = arm-none-eabi-gcc $(STRICT) -O2 -ffreestanding -mthumb -mcpu=cortex-$* $(SOURCES) -o $@
BARE = -Icortex-m -nostdlib -T cortex-m/link.ld -lgcc
BOARD = cortex-m/board.c cortex-m/board.h cortex-m/link.ld
# Another CONFIG can be older than a program, so those that use one are always built.
CONFIGURED = $(CONFIG)/telecs.c always

.PHONY: emulate clean always

$(BUILD)/encode: examples/encode.c examples/arguments.c examples/arguments.h telecs.c telecs.h | $(BUILD)/
	$(HOST) -I.

$(BUILD)/encode-configured: examples/encode.c $(CONFIGURED) | $(BUILD)/
	$(HOST) -I$(CONFIG) -DCONFIGURED

$(BUILD)/patch: examples/patch.c $(CONFIGURED) | $(BUILD)/
	$(HOST) -I$(CONFIG)

$(BUILD)/mqtt: examples/mqtt.c $(CONFIGURED) | $(BUILD)/
	$(HOST) -I$(CONFIG) -lmosquitto

$(BUILD)/microbit-%.elf: examples/microbit.c $(BOARD) $(CONFIGURED) | $(BUILD)/
	$(ARM) -I$(CONFIG) $(BARE)

# The emulator skips the time between samples, unless REAL_TIME is set.
emulate: $(BUILD)/microbit-m0.elf
	@qemu-system-arm -M microbit -icount shift=6,sleep=$(if $(REAL_TIME),on,off) -display none -monitor none \
		-semihosting -serial file:/dev/stdout -kernel $<

$(BUILD)/config/telecs.c: telecs.c telecs.h
	$(TELECS) firmware --header-every 0 --force --quiet -o $(@D)

$(BUILD)/:
	mkdir -p $@

clean:
	rm -rf $(BUILD)

# What `python -m pipelines.benchmark` builds. An object file holds all that the encoder adds to the flash of
# a program that is linked with --gc-sections. Those named events-* also set the time and mark events.

WAVELET = benchmark/wavelet.c benchmark/wavelet.h telecs.h always
MORE_RAM = -Wl,--defsym=ram_bytes=65536
ONLY_USED = -ffunction-sections -fdata-sections -nostdlib -r -Wl,--gc-sections
# With the bounded coding, telecs_start has another name, which this takes back.
ENCODER = -Dtelecs_start_with_bounded=telecs_start -Wl,-u,telecs_start,-u,telecs_push_last_,-u,telecs_finish

$(BUILD)/count-%.elf: benchmark/count.c $(BOARD) $(CONFIGURED) | $(BUILD)/
	$(ARM) -I$(CONFIG) $(MORE_RAM) $(BARE)

$(BUILD)/telecs-%.o: $(CONFIGURED) | $(BUILD)/
	$(ARM) $(ONLY_USED) $(ENCODER)

$(BUILD)/events-count-%.elf: benchmark/count.c $(BOARD) $(CONFIGURED) | $(BUILD)/
	$(ARM) -I$(CONFIG) -DEVENTS $(MORE_RAM) $(BARE)

$(BUILD)/events-%.o: $(CONFIGURED) | $(BUILD)/
	$(ARM) $(ONLY_USED) $(ENCODER) -Wl,-u,telecs_set_time,-u,telecs_mark

$(BUILD)/wavelet-encode: benchmark/wavelet_encode.c $(WAVELET) | $(BUILD)/
	$(HOST) -I.

$(BUILD)/wavelet-count-%.elf: benchmark/count.c $(BOARD) $(WAVELET) | $(BUILD)/
	$(ARM) -I. -DWAVELET_WINDOW=$(WAVELET_WINDOW) $(MORE_RAM) $(BARE)

$(BUILD)/wavelet-%.o: $(WAVELET) | $(BUILD)/
	$(ARM) -I. $(ONLY_USED) -Wl,-u,wavelet_start,-u,wavelet_push_last
