"""What a technician should check for each kind of finding. `make generated` also writes it into the manual."""

from typing import NamedTuple

from connectors.contract.events import Finding
from streams.web.components import component_concerned


class Advice(NamedTuple):
    """The likely causes of a kind of finding, and what to inspect, in the order of least effort."""

    causes: str
    checks: str


BY_KIND: dict[str, dict[str, Advice]] = {
    "condition": {
        "step": Advice(
            "A fan, pump or thermostatic valve has failed, a filter or cooler is blocked, or a part or its sensor was "
            "replaced. Heat that shows only at high load points to the cooling. A fall in pressure points to a leak, "
            "a worn pump or a blocked filter.",
            "Look in the service log for work on the day of the onset. If only one of several nearby sensors has "
            "moved, check it against a handheld instrument. Otherwise test the cooling and the lubrication under load.",
        ),
        "drift": Advice(
            "A cooler or filter is fouling, the lubricant is ageing or running low, a bearing is wearing, or the "
            "sensor is drifting.",
            "Read the rate from the trend, and plan a visit before the signal reaches its trip limit. Clean the "
            "coolers and filters, take a sample of the lubricant, and compare with vibration measurements.",
        ),
        "scatter": Advice(
            "The sensor or its wiring has a loose contact, a fan or valve works only at times, or the part overheats "
            "now and then.",
            "Look at the raw signal on the worst days. Jumps that are faster than the part could heat up mean a bad "
            "contact. Otherwise check that the fans, contactors and valves switch when they should.",
        ),
        "input-fault": Advice(
            "The named sensor reads wrongly, so that many other signals seem to have changed together. An ambient "
            "sensor may have lost its radiation shield, or sit in warm exhaust air.",
            "Compare the sensor with the neighbouring turbines. Check its mounting and wiring, and its scaling in "
            "the controller and in the farm file.",
        ),
    },
    "control": {
        "parameter-change": Advice(
            "A software update or a technician has changed a setting, a noise or load mode was left on, or the "
            "turbine has derated itself. A wrongly scaled speed or power signal looks the same.",
            "Compare the controller's parameters and software version with a neighbour's, and read its change log "
            "around the onset. Accept the finding if the change was meant.",
        ),
        "off-design": Advice(
            "The turbine was commissioned with other settings or runs in a reduced mode, or the design value in the "
            "farm file is wrong.",
            "Compare the farm file with the turbine's data sheet, and the data sheet with the controller's "
            "parameters. Check whether the speeds refer to the rotor or to the generator.",
        ),
    },
    "structure": {
        "frequency-shift": Advice(
            "A fall means less stiffness or more mass: loose flange or anchor bolts, a cracked foundation or weld, "
            "scour, or heavy ice. A rise can follow a repair or frozen ground.",
            "Rule out ice. Then check the bolts' preload, and inspect the foundation and the welds for cracks and "
            "movement. Have an engineer check that the new frequency stays clear of the rotor's 1P and 3P.",
        ),
        "imbalance": Advice(
            "One blade carries ice or water, has lost material, or stands at another pitch angle than the others.",
            "Check the weather for icing, and look at the blades from the ground. Clear their drain holes, and compare "
            "the zero marks of their pitch. If nothing shows, have the rotor's balance measured.",
        ),
        "unusual-response": Advice(
            "The named gauge or its amplifier has changed its gain or zero, or has come loose. Less often, the "
            "structure near it has changed.",
            "Check the gauge's bonding, cable and calibration, for example by yawing a full turn in calm weather. If "
            "the gauge is sound, inspect the section for loose bolts and cracks.",
        ),
        "wind-mismatch": Advice(
            "The anemometer is iced, worn or dirty, or its scaling has changed.",
            "Compare it with the second anemometer and with the neighbours. Check its heating and its bearings.",
        ),
    },
    "generator": {
        "sensor-fault": Advice(
            "An offset suggests a drifting transducer or its supply, and a wrong gain a burden resistor or a scale "
            "setting. A dead sensor suggests a broken wire or a fuse, and a reversed one swapped leads. A fault "
            "common to three phases lies in what they share.",
            "With the converter isolated, check the named sensor's connector, polarity and supply. Compare it with a "
            "calibrated instrument. If the sensors are sound, measure the windings' resistance and insulation.",
        ),
    },
    "actuator": {
        "stuck": Advice(
            "The drive has tripped, its brake has not released, a valve or the bearing is jammed, or the encoder "
            "has stopped counting.",
            "A blade that cannot feather is a safety risk, so confirm at once that the turbine has stopped. Read the "
            "drive's fault log, then test its supply, brake, encoder coupling and backup energy store.",
        ),
        "offset": Advice(
            "The encoder has slipped or was zeroed wrongly, the gear has backlash, or a hydraulic valve's null has "
            "moved.",
            "Drive the blade to its zero mark and compare the reading. Check the encoder's coupling, and calibrate it.",
        ),
        "load-change": Advice(
            "The bearing or gear has more friction, as from cold or missing grease. Or the drive is weaker, as from "
            "low hydraulic pressure, a dragging brake or a bad connection.",
            "Compare the motor current or the pressure with the other blades over a full stroke. Check the "
            "lubrication, look for metal in the grease, and test the accumulator's precharge.",
        ),
    },
    "performance": {
        "power-loss": Advice(
            "The nacelle points off the wind, the blades are dirty, iced, eroded or wrongly pitched, or the turbine "
            "is derated without reporting a limit.",
            "Look for a control or direction finding with the same onset, and for a limit in the controller. Then "
            "check the wind vane's alignment, the blades' zero marks and their leading edges.",
        ),
        "anemometer-shift": Advice(
            "The anemometer was replaced or moved, its bearings are worn, or its transfer function was changed.",
            "Read the service log, and compare the two anemometers. Accept the finding if the change was meant, and "
            "tell whoever uses the wind speed to compute power curves or availability.",
        ),
        "direction-offset": Advice(
            "The wind vane has turned on its mast, so that the nacelle points off the wind. Or the yaw encoder has "
            "slipped or lost its north, which costs no power but misplaces sector curtailment.",
            "Look for a loss of power from the same day. Check the vane against the rotor's axis, and the reported "
            "direction against a landmark.",
        ),
        "hotter-than-peers": Advice(
            "The component has had weak cooling from the start, is of another make than its neighbours', or has its "
            "sensor in another place.",
            "Compare its type plate and its sensor's position with a neighbour's. If they agree, check the air flow, "
            "the fans' direction of rotation and the coolant.",
        ),
    },
    "quality": {
        "frozen": Advice(
            "A gateway repeats its last value after losing its source, or the sensor or its input module has failed.",
            "Compare with the controller's own display. If the value moves there, or many channels froze together, "
            "restart the link. Otherwise check the sensor.",
        ),
        "out-of-range": Advice(
            "The sensor's circuit is open or shorted, the logger writes a marker for missing data, or the unit has "
            "changed.",
            "Compare the value with the controller's display, and the column's scale with the farm file. Measure the "
            "sensor at its terminals.",
        ),
        "gap": Advice(
            "The network, the gateway or the turbine's supply was down. If one channel is missing, its tag was "
            "renamed or is marked as bad.",
            "See whether other turbines have the same gap, and read the bridge's log. If the site still holds the "
            "data, load it with a backfill.",
        ),
    },
}
"""The advice by monitor and kind."""

BY_COMPONENT = {
    "Rotor": "Check the main bearing's grease supply and seals, and look for metal in the grease. In the hub, check "
    "the cabinets' fans and heaters.",
    "Gearbox": "Check the oil's level, the filter's differential pressure, the pump, the cooler and its thermostatic "
    "valve. Look for particles in the oil, and inspect the bearings with a borescope.",
    "Generator": "Check the fans, the air filters and the heat exchanger. For a bearing, check the greasing, the "
    "alignment and the earthing brush. For the slip rings, check the brushes and remove their dust.",
    "Converter": "Check the coolant's level and pressure, the pump, the fans and the filter mats. Look for hot "
    "terminals with a thermal camera.",
    "Transformer": "Check the fans and the air inlets, and compare the three phases' currents. With the transformer "
    "isolated, look for loose terminals, dust and discoloured windings.",
    "Hydraulics": "Check the oil's level, look for leaks, and test the accumulators' precharge. A pump that runs more "
    "often than it used to points to an internal leak.",
    "Controller": "Check the cabinet's fan, filter mat, heater and thermostat.",
    "Nacelle": "Check the nacelle's fans, louvres and hatches, and look for a component that has become hot.",
}
"""Where to look when one of a component's temperatures or pressures has changed."""


def advice_on(finding: Finding) -> list[tuple[str, str]]:
    """Return the headings and texts for a finding. There are none for a kind that this release does not know."""
    if not (advice := BY_KIND.get(finding.monitor, {}).get(finding.kind)):
        return []
    lines = [("Likely causes", advice.causes), ("What to inspect", advice.checks)]
    component = component_concerned(finding)
    if finding.kind in ("step", "drift", "scatter", "hotter-than-peers") and component in BY_COMPONENT:
        lines.append((component, BY_COMPONENT[component]))
    return lines
