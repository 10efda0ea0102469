/* The rig's controller on an ATmega328P at 16 MHz. README.md has the wiring and the protocol. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/crc16.h>

#define BAUD 38400
#include <util/setbaud.h>

enum { TICK_MS = 5, FULL_DUTY = 255, DIRECTION = PB0, PWM = PB1 };
enum { LOWEST = 61 /* 0.3 V */, HIGHEST = 992 /* 4.85 V */ };
enum { SYNC = 0xA5, VERSION = 0x10, CUT_OFF = 1, JUST_RESET = 2, BY_WATCHDOG = 4 };

struct frame {
    uint8_t sync, flags;
    uint16_t sequence, reference, position;
    int16_t duty;
    uint8_t crc_high, crc_low;
};

static volatile struct frame outgoing;
static volatile uint8_t sent;
static volatile bool is_due = true;
static uint16_t sequence;

ISR(TIMER2_COMPA_vect)
{
    static uint8_t elapsed_ms;
    if (++elapsed_ms == TICK_MS) {
        elapsed_ms = 0;
        is_due = true;
    }
}

ISR(USART_UDRE_vect)
{
    UDR0 = ((volatile uint8_t *)&outgoing)[sent++];
    if (sent == sizeof outgoing)
        UCSR0B &= ~_BV(UDRIE0);
}

static void start_peripherals(void)
{
    TCCR1A = _BV(WGM11) | _BV(WGM10);
    TCCR1B = _BV(WGM12) | _BV(CS11);
    DDRB = _BV(DIRECTION) | _BV(PWM);

    DIDR0 = _BV(ADC0D) | _BV(ADC1D);
    ADMUX = _BV(REFS0);
    ADCSRA = _BV(ADEN) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);

    UCSR0A = USE_2X << U2X0;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = UBRR_VALUE;
    UCSR0B = _BV(TXEN0);

    TCCR2A = _BV(WGM21);
    OCR2A = F_CPU / 128 / 1000 - 1;
    TCCR2B = _BV(CS22) | _BV(CS20);
    TIMSK2 = _BV(OCIE2A);
}

static void await_tick(void)
{
    cli();
    while (!is_due) {
        /* The instruction after sei runs before any interrupt, so a tick cannot slip in between. */
        sei();
        sleep_cpu();
        cli();
    }
    is_due = false;
    sei();
}

static uint16_t convert(uint8_t channel)
{
    ADMUX = _BV(REFS0) | channel;
    ADCSRA |= _BV(ADSC);
    loop_until_bit_is_clear(ADCSRA, ADSC);
    return ADC;
}

static int16_t clamp(int16_t error)
{
    return error > FULL_DUTY ? FULL_DUTY : error < -FULL_DUTY ? -FULL_DUTY : error;
}

static void set_pin(uint8_t pin, bool is_high)
{
    PORTB = is_high ? PORTB | _BV(pin) : PORTB & ~_BV(pin);
}

static void actuate(int16_t duty)
{
    uint16_t magnitude = abs(duty);
    set_pin(DIRECTION, duty < 0);
    /* A period is 1024 steps, and 257/64 is 1024/255. The pulse is one step longer than OCR1A. */
    OCR1A = magnitude ? magnitude * 257 / 64 - 1 : 0;
    if (magnitude == 0 || magnitude == FULL_DUTY) {
        /* Steady levels come from the port: at zero the timer would leave a spike in each period. */
        TCCR1A &= ~_BV(COM1A1);
        set_pin(PWM, magnitude);
    } else {
        set_pin(PWM, false);
        TCCR1A |= _BV(COM1A1);
    }
}

static void send(struct frame frame)
{
    uint16_t crc = 0xFFFF;
    for (uint8_t at = 0; at < offsetof(struct frame, crc_high); at++)
        crc = _crc_xmodem_update(crc, ((uint8_t *)&frame)[at]);
    frame.crc_high = crc >> 8;
    frame.crc_low = crc;

    UCSR0B &= ~_BV(UDRIE0);
    outgoing = frame;
    sent = 0;
    UCSR0B |= _BV(UDRIE0);
}

int main(void)
{
    uint8_t flags = VERSION | JUST_RESET | (MCUSR & _BV(WDRF) ? BY_WATCHDOG : 0);
    MCUSR = 0;
    wdt_enable(WDTO_60MS);
    start_peripherals();
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();

    for (;; sequence++) {
        await_tick();
        wdt_reset();
        struct frame frame = {.sync = SYNC, .sequence = sequence};
        frame.reference = convert(0);
        frame.position = convert(1);
        bool is_cut = frame.position < LOWEST || frame.position > HIGHEST;
        frame.duty = is_cut ? 0 : clamp((int16_t)frame.reference - (int16_t)frame.position);
        actuate(frame.duty);

        if (sequence > UINT8_MAX)
            flags &= ~JUST_RESET;
        frame.flags = flags | (is_cut ? CUT_OFF : 0);
        send(frame);
    }
}
