"""The sizes and tables that c/monitor.c needs, from a Monitor."""

from dataclasses import fields
from typing import Any

import numpy as np

from ..monitor import noise_scale, residuals, tests
from ..monitor.decision import Decision
from ..monitor.lasting import jumps, simulation
from ..monitor.monitor import Monitor
from .program import Program

_RESTATED: dict[type, str] = {
    Monitor: "dt input_names output_names fault_names centre filters watch decision "
    "adapt noise jumps simulation errors",
    residuals.KalmanFilters: "A B C D offset missing_deviation",
    tests.Tests: "memories channels ceiling limits confirmation",
    Decision: "explanations untestable gap long wait proofs fault_names",
    noise_scale.NoiseScale: "usual memory leak",
    jumps.JumpTest: "signatures rivals limits rejects",
    simulation.Simulation: "A B C D offset settling unseen",
    simulation.ErrorTests: "memories limits margin release rejects shares",
}
"""The fields that the C follows. A monitor that uses any other is refused."""

_FOR_REPORTS = "false_alarm notes input_levels responses sensitivity caveats"
"""The fields of a Monitor that have no part in `advance`."""

NONLINEAR = (
    "cannot be exported: it calls the plant's equations, which are Python functions and have no C "
    "form. Near one operating point, design on a FaultModel such as plant.linearize()."
)


def monitor_program(monitor: Monitor) -> Program:
    if monitor.nonlinear is not None:
        raise ValueError(f"The monitor of a nonlinear or uncertain plant {NONLINEAR}")
    _require_restated(monitor, "monitor")
    program = _three_stages(monitor)
    if monitor.noise and monitor.jumps:
        _add_jumps(program, monitor.noise, monitor.jumps, monitor.adapt)
        if monitor.simulation and monitor.errors:
            _add_simulation(program, monitor.simulation, monitor.errors)
    return program


def _three_stages(monitor: Monitor) -> Program:
    filters, limits, decision = monitor.filters, monitor.tests, monitor.decision
    (stack, q, n), signals = filters.C.shape, len(monitor.centre)
    means, faults = len(limits.memories) - 1, len(monitor.fault_names)
    each_filter = max(n, 1) * (max(n, 1) + 1) + 1 + max(means, 1) * q + 1
    counts = 4 + 3 * max(stack - 1, 1) + 1 + (4 + max(faults, 1) + 7) // 8
    return Program(
        source="monitor",
        title=f"a fault monitor, designed for {100 * monitor.false_alarm:g} % false alarms",
        dt=monitor.dt,
        names={
            "input": monitor.input_names,
            "output": monitor.output_names,
            "fault": monitor.fault_names,
        },
        sizes={
            "INPUTS": len(monitor.input_names),
            "OUTPUTS": len(monitor.output_names),
            "FAULTS": faults,
            "SIGNALS": signals,
            "EXPLANATIONS": stack - 1,
            "FILTERS": stack,
            "ORDER": n,
            "CHANNELS": q,
            "MEANS": means,
        },
        tables={
            "ABSURD": residuals.ABSURD,
            "UNKNOWN_STATE": residuals.UNKNOWN_STATE,
            "SETTLED": residuals.SETTLED,
            "LOST": residuals.LOST,
            "HANDOVER": tests.HANDOVER,
            "GAP": decision.gap,
            "LONG_ALARM": decision.long,
            "WAIT": decision.wait,
            "PROOFS": decision.proofs,
            "centre": monitor.centre,
            "on_z": np.concatenate([filters.C, filters.A], axis=1).mT,
            "on_v": np.concatenate([filters.D, filters.B], axis=1).mT,
            "offset": filters.offset,
            "missing_deviation": filters.missing_deviation,
            "memories": limits.memories.astype(float),
            "channels": limits.channels.astype(int),
            "ceiling": limits.ceiling,
            "inverse_limits": 1 / limits.limits,
            "confirmation": limits.confirmation,
            "explanations": decision.explanations > 0,
            "single": decision.single,
            "untestable": decision.untestable > 0,
        },
        state_bytes=8 * (signals + stack * each_filter + counts),
        stack_bytes=8 * ((q + n) * (signals + n + q + 1) + stack * (q + 3)),
    )


def _add_jumps(
    program: Program, noise: noise_scale.NoiseScale, test: jumps.JumpTest, adapt: bool
) -> None:
    sensors, rivals, q, window = test.rivals.shape
    program.options.add("WITH_JUMPS")
    program.sizes.update(
        LAG=noise_scale.LAG, AFTER=jumps.AFTER, WINDOW=window, SENSORS=sensors, RIVALS=rivals
    )
    program.tables.update(
        ADAPT=bool(adapt),
        NOISE_MEMORY=noise.memory,
        LEAK=noise.leak,
        ROUGHEST=noise_scale._ROUGHEST,
        BLANK=jumps.BLANK,
        LEAST_RETURN=jumps.LEAST_RETURN,
        CLOSE_SHARE=jumps._CLOSE_SHARE,
        CLOSE_MARGIN=jumps._CLOSE_MARGIN,
        TIE=jumps._TIE,
        usual_roughness=noise.usual,
        signatures=test.signatures,
        energies=test.energies,
        rivals=test.rivals,
        rival_energies=(test.rivals**2).sum(axis=-1),
        jump_limits=test.limits,
        smallest_jumps=test.smallest,
        jump_rejects=test.rejects > 0,
    )
    program.state_bytes += 8 * (q * (noise_scale.LAG + 3 + window + jumps.AFTER) + 2 * sensors + 3)
    program.stack_bytes += 8 * (q + window + sensors)


def _add_simulation(
    program: Program, plant: simulation.Simulation, errors: simulation.ErrorTests
) -> None:
    p, n = plant.C.shape
    program.options.add("WITH_SIMULATION")
    program.sizes.update(PLANT_ORDER=n, UNSEEN_RANGES=len(plant.unseen))
    program.tables.update(
        {f"plant_{key}": getattr(plant, key) for key in "ABCD"},
        SETTLING=plant.settling,
        MARGIN=errors.margin,
        RELEASE=errors.release,
        ROOM_FOR_NOISE=simulation._ROOM,
        error_offset=plant.offset,
        unseen_input=plant.unseen[:, 0].astype(int),
        unseen=plant.unseen[:, 1:],
        error_memories=errors.memories,
        error_limits=errors.limits,
        error_rejects=errors.rejects > 0,
        shares=errors.shares,
    )
    program.state_bytes += 8 * (max(n, 1) + 3 * p + 1 + (2 * p + 7) // 8)
    program.stack_bytes += 8 * n


def _require_restated(part: Any, path: str) -> None:
    """Refuse whatever the C would leave out, since it would then give other alarms."""
    refusal = "so it would not give this monitor's alarms. Run it in Python, with monitor.live()."
    if type(part) not in _RESTATED:
        raise ValueError(f"The C has no form of {path}, a {type(part).__name__}, {refusal}")
    for field in fields(part):
        value, where = getattr(part, field.name), f"{path}.{field.name}"
        if value is None or (type(part) is Monitor and field.name in _FOR_REPORTS.split()):
            continue
        if field.name not in _RESTATED[type(part)].split():
            raise ValueError(f"The C has no form of {where}, {refusal}")
        if not isinstance(value, np.ndarray | np.number | list | float | int):
            _require_restated(value, where)
