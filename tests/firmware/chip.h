// What the bench needs of a simulated chip, and what it is told in return. Times are simulated seconds.
#pragma once

namespace chip {
void load(const char *image);
void set_inputs(double reference_volts, double position_volts);
void run_until(double time);
bool is_reversed();
unsigned peek(unsigned address);
void poke(unsigned address, unsigned value);
}

namespace bench {
void on_pwm(double time, bool is_high);
void on_byte(double time, unsigned value);
}
