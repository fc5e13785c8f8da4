"""Checks for the lab on the satellite's thrusters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.signatures import signature_pair
from ..core.checks import Array
from ..evaluation import ChiSquare, SmallestResidual
from ..generators import Bank, kalman
from ..model import FaultModel, Pulse, Step
from .bench import Recording
from .feedback import close, passed, require, vector
from .hidden import HiddenFault, Record, measured
from .turbine import sampled_bank

Scheme = Callable[..., Any]

NUMBERS = {"inertia_x": (820.0, 980.0), "inertia_y": (720.0, 880.0), "thrust": (0.85, 1.0)}
"""The range of each number that differs from one handout to the next."""


def check_spare(spare: Callable[..., Any], torques: Array) -> None:
    """`spare(change, i)` must give the same torque without moving thruster i."""
    for i, change in enumerate(np.random.default_rng(0).uniform(-0.2, 0.2, (4, 4))):
        other = vector("What spare returns", spare(change.copy(), i), 4, "four openings")
        require(
            abs(other[i]) < 1e-9, f"spare(change, {i}) still moves entry {i}, by {other[i]:.3g}."
        )
        require(
            close(torques @ other, torques @ change),
            f"spare(change, {i}) gives the torque {(torques @ other).round(3)} in place of "
            f"{(torques @ change).round(3)}. What can you add to the openings without any torque?",
        )
    passed("Any three thrusters give the torque of all four.")


def check_bank(bank: Any, model: FaultModel) -> None:
    """Member i must be a Kalman filter that is blind to thruster i alone."""
    bank, names = sampled_bank(bank, model), model.input_names
    require(
        len(bank) == len(names), f"The bank has {len(bank)} members, not one for each thruster."
    )
    table = np.asarray(signature_pair(bank, model)[0])[:, : len(names)]
    for i, (member, row) in enumerate(zip(bank, table, strict=True)):
        blind = [name for name, sees in zip(names, row, strict=True) if not sees]
        require(
            blind == [names[i]],
            f"Member {i} is blind to {blind or 'no thruster'}, but must be blind to {names[i]!r}.",
        )
        require(
            hasattr(member, "S"),
            f"Member {i} has placed poles. The faults are small beside the noise here, so it "
            "must be a Kalman filter.",
        )
    passed("Each member is blind to its own thruster and sees the other three.")


def check_scheme(scheme: Scheme, bank: Bank, model: FaultModel) -> None:
    """`scheme(faults)` must detect with observer 0 and isolate with the bank."""
    run = Recording(scheme({"weak3": Step(15, 0.3)}), 50, "bank", "detector", "smallest")
    run.measures("bank")
    u, y, r0, r = run.first("plant.u_meas", "plant.y", "observer.r", "bank.r")
    run.shows("bank.r", bank.residuals(u, y), 'The block "bank" does not run your bank.')
    run.feeds("observer.r", "detector.r", "It needs the one residual that is blind to no thruster.")
    alarm, statistic = ChiSquare(3, false_alarm=1e-6, noise=kalman(model).S).run(r0)
    why = "Look at its window, its false-alarm rate and the covariance that it is given."
    run.shows("detector.statistic", statistic, f"The detector's statistic is not as asked. {why}")
    run.shows("detector.alarm", alarm, f"The detector's alarm is not as asked. {why}")
    run.feeds("bank.r", "smallest.r", "It compares the members of the bank.")
    run.feeds("detector.alarm", "smallest.alarm", "It must stay silent until there is an alarm.")
    rule = SmallestResidual(bank, 1 - np.eye(4), window=3, margin=2, noise=bank)
    run.shows(
        "smallest.suspects",
        rule.run(r, alarm).suspects,
        "The suspects are not as asked. Look at the signature, where 0 means blind, at the "
        "window and the margin, and at `noise`, which brings all channels to one scale.",
    )
    passed("Observer 0 detects, and the smallest residual isolates.")


def check_keep(keep: Callable[..., Any]) -> None:
    """`keep(suspects, held)` must take up the first lone suspect, and then hold it for good."""
    none, second, third, two = np.zeros(4), np.eye(4)[1], np.eye(4)[2], np.array([1.0, 1, 0, 0])
    cases = [
        (none, none, none, "Nothing has happened yet."),
        (second, none, second, "One suspect is a verdict."),
        (two, none, none, "Two suspects are no verdict."),
        (none, second, second, "The alarm fades, but the thruster is not mended."),
        (third, second, second, "Only one thruster can be spared, so the first verdict stands."),
    ]
    for suspects, held, wanted, why in cases:
        kept = vector("What keep returns", keep(suspects.copy(), held.copy()), 4, "four entries")
        require((kept == wanted).all(), f"keep({suspects}, {held}) gives {kept}. {why}")
    suspects, held, wanted = (np.array([case[i] for case in cases]) for i in range(3))
    try:
        by_rows = close(keep(suspects, held), wanted)
    except ValueError:
        by_rows = False
    require(
        by_rows,
        "keep is right for one run, but a batch gives it a row for each run. Use np.where in "
        "place of `if`, and sum with axis=-1, keepdims=True.",
    )
    passed("The first lone suspect is kept.")


def check_reconfiguration(scheme: Scheme, reconfigure: Callable[..., Any]) -> None:
    """With `scheme(faults, reconfigure)`, a thruster that has failed once must stay spared."""
    run = Recording(scheme({"weak2": Pulse(15, 0.3, 10)}, reconfigure), 80, runs=8)
    still = np.abs(np.diff(run["allocation"], axis=1)) < 1e-12
    t = run.t[1:]
    require(
        not still[:, t < 15].all(axis=1).any(),
        "A thruster is spared while all four are healthy. What does your memory start from?",
    )
    require(
        still[:, (t > 21) & (t < 24), 1].all(),
        "Thruster 2 has failed, but its command still moves. The verdict does not reach "
        "allocation.suspects.",
    )
    require(
        still[:, t > 21, 1].all(),
        "Thruster 2 is spared at first, then used again once the alarm fades. Feed the kept "
        "verdict back into `keep`.",
    )
    passed("A thruster that has failed stays out of the steering.")


def _hidden_run(rig: Scheme, fault: str, onset: float, rng: np.random.Generator) -> Record:
    bd, _ = rig({fault: Step(onset, rng.uniform(0.3, 0.5))})
    bd.connect(bd.CONSTANT(np.zeros(4)), bd["allocation"].suspects)
    return measured(bd, 120, rng)


HIDDEN = HiddenFault([f"weak{i}" for i in "1234"], (20, 100), 4, _hidden_run)
