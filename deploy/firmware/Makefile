# Builds the Uno sketch with Debian's arduino-builder.
# arduino-builder may empty BUILD, and takes any folder of the sketch for source unless it is hidden.
IN_CHECKOUT := $(wildcard ../../deploy/install.sh)
BUILD ?= $(if $(IN_CHECKOUT),../../build/firmware,.build)
PORT ?= /dev/ttyACM0
DEFINES ?=
# A folder that holds your own Arduino libraries.
LIBRARIES ?=

# `cfcontroller unpack` names the sketch as its folder, for the Arduino IDE.
SKETCH := $(firstword $(wildcard firmware.ino) $(wildcard *.ino))
# Debian's Arduino core does not compile without DECIMAL_DIG, and has unused parameters.
CORE_FLAGS := -DDECIMAL_DIG=__DECIMAL_DIG__ -Wno-unused-parameter
# An initialiser of cf_settings may leave out the optional fields.
# No -Werror: the flags reach the libraries too, and even Wire has warnings.
WARNINGS := -Wall -Wextra -Wno-missing-field-initializers

.PHONY: build flash

build:
	mkdir -p "$(BUILD)"
	arduino-builder -compile -fqbn arduino:avr:uno -tools /usr/bin \
	    -hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder \
	    $(if $(LIBRARIES),-libraries "$$(realpath "$(LIBRARIES)")") \
	    -warnings all -prefs 'compiler.warning_flags.all=$(WARNINGS)' \
	    -prefs 'compiler.cpp.extra_flags=$(CORE_FLAGS)' -prefs 'build.extra_flags=$(DEFINES)' \
	    -build-path "$$(realpath "$(BUILD)")" "$(SKETCH)"

flash: build
	avrdude -p atmega328p -c arduino -P "$(PORT)" -b 115200 -D \
	    -U "flash:w:$(BUILD)/$(SKETCH).hex:i"
