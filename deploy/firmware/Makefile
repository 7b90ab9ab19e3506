# Builds the Uno sketch with Debian's arduino-builder, with warnings as errors.
BUILD ?= ../../build/firmware
PORT ?= /dev/ttyACM0
DEFINES ?=

# Debian's Arduino core does not compile without DECIMAL_DIG, and has unused parameters.
CORE_FLAGS := -DDECIMAL_DIG=__DECIMAL_DIG__ -Wno-unused-parameter
# An initialiser of cf_settings may leave out the optional fields.
WARNINGS := -Wall -Wextra -Werror -Wno-missing-field-initializers

.PHONY: build flash

build:
	mkdir -p "$(BUILD)"
	arduino-builder -compile -fqbn arduino:avr:uno -tools /usr/bin \
	    -hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder \
	    -warnings all -prefs 'compiler.warning_flags.all=$(WARNINGS)' \
	    -prefs 'compiler.cpp.extra_flags=$(CORE_FLAGS)' -prefs 'build.extra_flags=$(DEFINES)' \
	    -build-path "$$(realpath "$(BUILD)")" firmware.ino

flash: build
	avrdude -p atmega328p -c arduino -P "$(PORT)" -b 115200 -D \
	    -U "flash:w:$(BUILD)/firmware.ino.hex:i"
