BUILD ?= build
AVR_FLAGS := -mmcu=atmega328p -DF_CPU=16000000UL -std=c11 -Os -Wall -Wextra -Werror

.PHONY: all pic18f252 atmega328p
.DELETE_ON_ERROR:

all: pic18f252 atmega328p
pic18f252: $(BUILD)/pic18f252.hex
atmega328p: $(BUILD)/atmega328p.hex

$(BUILD)/pic18f252.hex: pic18f252.asm | $(BUILD)
	gpasm -o $@ $<

$(BUILD)/atmega328p.elf: atmega328p.c | $(BUILD)
	avr-gcc $(AVR_FLAGS) -o $@ $<

$(BUILD)/atmega328p.hex: $(BUILD)/atmega328p.elf
	avr-objcopy -O ihex -j .text -j .data $< $@

$(BUILD):
	mkdir -p $@
