// Runs a firmware image, answering each line of standard input with one line:
//   tick REFERENCE_VOLTS POSITION_VOLTS   runs 5 ms; gives the signed duty, then TIME BYTE for each byte sent
//   peek ADDRESS, poke ADDRESS VALUE      give the byte at that address of data memory

#include <cstdio>
#include <string>
#include <unistd.h>

#include "chip.h"

namespace {
const double TICK = 0.005, STEADY_AFTER = 0.001;

bool pwm_is_high;
double rose_at = -1, fell_at = -1, last_share;
std::string sent;

double pwm_share(double now) { return now - rose_at > STEADY_AFTER ? pwm_is_high : last_share; }
}

void bench::on_pwm(double time, bool is_high)
{
    if (is_high == pwm_is_high)
        return;
    pwm_is_high = is_high;
    if (is_high)
        last_share = (fell_at - rose_at) / (time - rose_at);
    (is_high ? rose_at : fell_at) = time;
}

void bench::on_byte(double time, unsigned value)
{
    sent += " " + std::to_string(time) + " " + std::to_string(value);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        return fputs("usage: bench IMAGE\n", stderr), 2;
    // Both simulators print to standard output.
    FILE *answers = fdopen(dup(STDOUT_FILENO), "w");
    dup2(STDERR_FILENO, STDOUT_FILENO);
    chip::load(argv[1]);

    char line[128];
    for (long ticks = 0; fgets(line, sizeof line, stdin); fflush(answers)) {
        double reference, position;
        unsigned address, value;
        if (sscanf(line, "tick %lf %lf", &reference, &position) == 2) {
            double end = ++ticks * TICK;
            chip::set_inputs(reference, position);
            chip::run_until(end);
            fprintf(answers, "%f%s\n", (chip::is_reversed() ? -1 : 1) * pwm_share(end), sent.c_str());
            sent.clear();
        } else if (sscanf(line, "poke %u %u", &address, &value) == 2) {
            chip::poke(address, value);
            fprintf(answers, "%u\n", chip::peek(address));
        } else if (sscanf(line, "peek %u", &address) == 1) {
            fprintf(answers, "%u\n", chip::peek(address));
        } else {
            return fprintf(stderr, "not a command: %s", line), 2;
        }
    }
    // gpsim's static destructors are not safe to run.
    fflush(stdout);
    _exit(0);
}
