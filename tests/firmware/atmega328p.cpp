// The ATmega328P in simavr, seen from its pins and its UART.

#include <cmath>
#include <cstdio>
#include <cstdlib>

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>

#include "chip.h"

namespace {
const unsigned CLOCK_HZ = 16000000, SUPPLY_MV = 5000;
enum { DDRB = 0x24, PORTB = 0x25, DIRECTION = 0, PWM = 1 };

avr_t *avr;

double now() { return double(avr->cycle) / CLOCK_HZ; }

bool is_output(int pin) { return avr->data[DDRB] >> pin & 1; }

void on_pwm(avr_irq_t *, uint32_t level, void *) { bench::on_pwm(now(), level & 1 && is_output(PWM)); }

void on_byte(avr_irq_t *, uint32_t value, void *) { bench::on_byte(now(), value); }
}

void chip::load(const char *image)
{
    uint32_t size, start;
    uint8_t *code = read_ihex_file(image, &size, &start);
    if (!code) {
        fprintf(stderr, "cannot load %s\n", image);
        exit(1);
    }
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_loadcode(avr, code, size, start);
    avr->frequency = CLOCK_HZ;
    avr->vcc = avr->avcc = avr->aref = SUPPLY_MV;
    // By default simavr sleeps in real time whenever the chip sleeps or polls its UART.
    avr->sleep = [](avr_t *, avr_cycle_count_t) {};
    uint32_t no_flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);

    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, nullptr);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), PWM), on_pwm, nullptr);
}

void chip::set_inputs(double reference_volts, double position_volts)
{
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), lround(1000 * reference_volts));
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC1), lround(1000 * position_volts));
}

void chip::run_until(double time)
{
    while (now() < time) {
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) {
            fprintf(stderr, "the chip stopped at address %#x\n", avr->pc);
            exit(1);
        }
    }
}

bool chip::is_reversed() { return is_output(DIRECTION) && avr->data[PORTB] >> DIRECTION & 1; }

unsigned chip::peek(unsigned address) { return avr->data[address]; }

void chip::poke(unsigned address, unsigned value)
{
    unsigned io = AVR_DATA_TO_IO(address);
    if (io < MAX_IOs && avr->io[io].w.c)
        avr->io[io].w.c(avr, address, value, avr->io[io].w.param);
    else
        avr->data[address] = value;
}
