BUILD ?= build

pic18f252_FLAGS = $(shell pkg-config --cflags --libs glib-2.0) -lgpsim
atmega328p_FLAGS = $(shell pkg-config --cflags --libs simavr)

$(BUILD)/%-bench: %.cpp bench.cpp chip.h
	mkdir -p $(BUILD)
	g++ -O1 -Wall -o $@ $< bench.cpp $($*_FLAGS)
