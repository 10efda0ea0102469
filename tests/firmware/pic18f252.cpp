// The PIC18F252 in gpsim, seen from its pins.

#include <cstdio>
#include <cstdlib>
#include <functional>

#include <gpsim/gpsim_interface.h>
#include <gpsim/gpsim_time.h>
#include <gpsim/interface.h>
#include <gpsim/pic-processor.h>
#include <gpsim/sim_context.h>
#include <gpsim/stimuli.h>

#include "chip.h"

namespace {
const double CLOCK_HZ = 16e6, CYCLE_HZ = CLOCK_HZ / 4, BIT_CYCLES = CYCLE_HZ / 38400;
enum Pin { AN0 = 2, AN1 = 3, CCP1 = 13, RC3 = 14, TX = 17 };

Processor *cpu;

double now() { return get_cycles().get() / CYCLE_HZ; }

void wire(Pin pin, stimulus *other)
{
    auto node = new Stimulus_Node(("pin" + std::to_string(pin)).c_str());
    node->attach_stimulus(cpu->get_pin(pin));
    node->attach_stimulus(other);
    node->update();
}

// Pulls a pin that is not driven to its resting level, as the rig's resistors do.
struct Probe : stimulus {
    bool is_high;
    std::function<void(bool)> on_edge = [](bool) {};

    Probe(const char *name, bool rests_high = false) : stimulus(name, 5 * rests_high, 1e4), is_high(rests_high) {}

    void set_nodeVoltage(double volts) override
    {
        if (is_high != (volts > 2.5))
            on_edge(is_high = !is_high);
    }
};

// Samples at the host's rate, whatever the chip's is, so a wrong divisor spoils the bytes.
struct Receiver : TriggerObject {
    Probe *line = new Probe("tx", true);
    guint64 start = 0;
    unsigned bit = 0, value = 0;

    Receiver()
    {
        line->on_edge = [this](bool is_high) {
            if (is_high || bit)
                return;
            start = get_cycles().get();
            value = 0;
            await_bit();
        };
    }

    void await_bit() { get_cycles().set_break(start + guint64((++bit + 0.5) * BIT_CYCLES), this); }

    void callback() override
    {
        if (bit <= 8) {
            value |= line->is_high << (bit - 1);
            return await_bit();
        }
        if (line->is_high)
            bench::on_byte(start / CYCLE_HZ, value);
        bit = 0;
    }
};

stimulus *reference, *position;
Probe *direction;
}

void chip::load(const char *image)
{
    initialize_gpsim_core();
    initialization_is_complete();
    if (!CSimulationContext::GetContext()->LoadProgram(image, nullptr, &cpu) || !cpu) {
        fprintf(stderr, "cannot load %s\n", image);
        exit(1);
    }
    cpu->set_frequency(CLOCK_HZ);

    auto pwm = new Probe("pwm");
    pwm->on_edge = [](bool is_high) { bench::on_pwm(now(), is_high); };
    wire(CCP1, pwm);
    wire(RC3, direction = new Probe("direction"));
    wire(TX, (new Receiver)->line);
    wire(AN0, reference = new stimulus("reference", 0, 1));
    wire(AN1, position = new stimulus("position", 0, 1));
}

void chip::set_inputs(double reference_volts, double position_volts)
{
    reference->set_Vth(reference_volts);
    reference->updateNode();
    position->set_Vth(position_volts);
    position->updateNode();
}

void chip::run_until(double time)
{
    for (guint64 end = time * CYCLE_HZ; get_cycles().get() < end;)
        cpu->step_cycle();
}

bool chip::is_reversed() { return direction->is_high; }

unsigned chip::peek(unsigned address) { return cpu->registers[address]->get_value(); }

void chip::poke(unsigned address, unsigned value) { cpu->registers[address]->put(value); }
