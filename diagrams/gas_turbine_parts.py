"""Gas turbine in parts: actuators, compressor, combustor, turbine, generator and sensors.

The machine that the other studies hold in one block is wired here part by part, so that a fault
can sit on any wire. Five Kalman filters are each blind to one fault, and the quiet one names it.
The limits are the healthy range plus 10 %. The plant is ours, not the lecture's.
"""

import numpy as np

import fdiblocks as fdi
from fdiblocks.cases import gas_turbine_parts as parts
from fdiblocks.cases.gas_turbine import swinging
from fdiblocks.cases.gas_turbine_incipient import monitor_model
from fdiblocks.cases.healthy import set_bands
from fdiblocks.plants.gas_turbine import UNITS

T, ONSET, PERIOD, STEP = 60.0, 25.0, 1.0, 0.2
SIZES = {"fouling": 0.01, "thermocouple": 0.01, "efficiency": 0.01, "fuel_lag": 1.0, "p_comp": 1e4}

whole = parts.one_block_turbine()
model = monitor_model(whole).sample(PERIOD)
bank = fdi.generalized_bank(model, method="kalman", faults=model.fault_names)


def wire_turbine(bd, commands):
    """From the two commands to the six outputs."""
    command = commands >> bd.DEMUX(2, onames=whole.input_names)
    fault = bd.FAULTS(whole, name="faults") >> bd.DEMUX(5, onames=whole.fault_names)
    vanes = parts.integrating(bd, parts.vane_rate, whole.x0[0], "vane actuator")
    burner = parts.integrating(bd, parts.fuel_rate, whole.x0[1], "fuel system")
    compressor = bd.FORMULA(parts.compressor, ("air", "p_comp", "t_comp"), name="compressor")
    combustor = parts.integrating(bd, parts.combustor_rate, whole.x0[2:4], "combustor")
    turbine = bd.FORMULA(parts.turbine, ("gas", "p_exh", "t_exh"), name="turbine")
    generator = bd.FORMULA(parts.generator, "power", name="generator")
    probe = parts.integrating(bd, parts.probe_rate, whole.x0[4], "probe")
    bd.connect(command.igv, vanes)
    bd.connect(command.fuel, burner.command)
    bd.connect(vanes, compressor.vanes)
    bd.connect(burner, combustor.fuel)
    bd.connect(compressor.t_comp, combustor.t_comp, generator.t_comp)
    bd.connect(combustor, compressor.p_T, turbine.p_T, generator.p_T)  # pressure and temperature
    bd.connect(turbine.gas, combustor.gas, generator.gas)
    bd.connect(turbine.t_exh, generator.t_exh, probe)

    # Three faults sit on wires, and two change a part's own parameter.
    air = bd.FORMULA(lambda air, f: air * (1 - f), name="times 1 - f")
    t_exh = bd.FORMULA(lambda t_probe, f: t_probe * (1 + f), name="times 1 + f")
    p_comp = bd.SUM("++")
    bd.connect(compressor.air, air.air)
    bd.connect(fault.fouling, air.f)
    bd.connect(air, combustor.air, generator.air)
    bd.connect(probe, t_exh.t_probe)
    bd.connect(fault.thermocouple, t_exh.f)
    bd.connect(compressor.p_comp, p_comp[0])
    bd.connect(fault.p_comp, p_comp[1])
    bd.connect(fault.efficiency, turbine.loss)
    bd.connect(fault.fuel_lag, burner.lag)

    outputs = bd.MUX(6, name="outputs")
    for i, signal in enumerate([air, p_comp, compressor.t_comp, turbine.p_exh, t_exh, generator]):
        bd.connect(signal, outputs[i])
    return outputs


def wire(bd, options):
    clock = bd.clock(PERIOD)
    commands = bd.TIME(name="time") >> bd.FORMULA(swinging(model.u0), name="commands")
    commands = commands >> bd.HOLD_S(clock, initial=model.u0, name="hold")
    outputs = wire_turbine(bd, commands)
    u = commands >> bd.INJECT_S(clock, "noise", np.sqrt(np.diag(model.N)), name="input sensors")
    y = outputs >> bd.INJECT_S(clock, "noise", np.sqrt(np.diag(model.R)), name="output sensors")

    residuals = bd.RESIDUAL_S(clock, bank, name="bank")
    alarms = bd.THRESHOLD_S(clock, 1.0, groups=bank, persistence=2, latch=True, name="thresholds")
    decoder = bd.DECODER_S(clock, fdi.signature(bank, model), partial=True, name="decoder")
    bd.connect(u, residuals.u)
    bd.connect(y, residuals.y)
    bd.connect(residuals.r, alarms)
    bd.connect(alarms.alarm, decoder)
    bd.compile()
    set_bands(bd, T, [alarms], margin=0.1, max_step=STEP)
    return {"Measured outputs": (y, model.output_names)}


NOISE = {"p_comp": np.sqrt(model.R[1, 1]), "thermocouple": np.sqrt(model.R[4, 4]) / model.y0[4]}
study = fdi.Study(
    wire, T, ONSET, SIZES, units=UNITS, extras=parts.agreement, max_step=STEP, deviations=NOISE
)

if __name__ == "__main__":
    study.main()
