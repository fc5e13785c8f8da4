"""Checks for the lab on banks and signatures."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.signatures import signature_pair
from ..campaigns.campaign import Faults
from ..core.checks import quoted
from ..evaluation import Decoder, Limits, Threshold
from ..generators import Bank
from ..model import FaultModel, NonlinearPlant, Step
from ..studies import Campaign
from .bench import SEED, Recording, ready
from .feedback import NotYet, filled, matrix, passed, require
from .hidden import HiddenFault, Record, open_loop

Scheme = Callable[..., Any]

NUMBERS = {"igv": (72.0, 78.0), "fuel": (2.05, 2.35)}
"""The range of each number that differs from one handout to the next."""


def sampled_bank(bank: Any, model: FaultModel) -> Bank:
    """The student's bank, which must run at the model's period."""
    filled("bank", bank)
    require(isinstance(bank, Bank), "bank must be a Bank. Join two of them with +.")
    require(
        bank.model.dt == model.dt,
        f"The bank does not run at the monitor's period of {model.dt:g} s. Design it on `model`.",
    )
    return bank


def check_bank(bank: Any, model: FaultModel, pole: float) -> None:
    """A member blind to each input sensor, then a member that reads each output sensor alone."""
    bank, names, m = sampled_bank(bank, model), model.fault_names, len(model.u0)
    table = np.asarray(signature_pair(bank, model)[0])
    for j, name in enumerate(names):
        twins = [names[i] for i in range(j) if (table[:, i] == table[:, j]).all()]
        require(not twins, f"No member tells a fault in {name!r} from one in {quoted(twins)}.")
    require(
        len(bank) == len(names),
        f"The bank has {len(bank)} members. It needs one for each of the {len(names)} sensors.",
    )
    for i, (name, row) in enumerate(zip(names, table, strict=True)):
        job = f"be blind to {name!r} alone" if i < m else f"read {name!r} and no other output"
        require(
            np.flatnonzero(~row if i < m else row * (np.arange(len(row)) >= m)).tolist() == [i],
            f"Member {i} is {bank.names[i]!r}, but should {job}. Put the UIOs first.",
        )
        middle = np.median(bank[i].poles.real)
        require(abs(middle - pole) < 0.02, f"Member {i} has poles near {middle:.2g}, not {pole}.")
    passed("Every sensor has its member.")


def check_signature(table: Any, bank: Bank, model: FaultModel) -> None:
    """The student's table must be how the bank responds."""
    names, m = model.fault_names, len(model.u0)
    table = matrix("table", table, len(bank), len(names), "a row a member and a column a fault")
    require(np.isin(table, (0, 1)).all(), "The table must hold only 0 and 1.")
    true = np.asarray(signature_pair(bank, model)[0])
    require(
        (table == true).all() or (table.T != true).any(),
        "The table is transposed: it needs a row for each member.",
    )
    if len(wrong := np.argwhere(table != true)):
        i, j = wrong[0]
        if i < m:
            hint = "A UIO reads every sensor. Which does it treat as unknown?"
        elif j < m:
            hint = "What does this observer read, besides its one output?"
        else:
            hint = "A sensor fault leaves the turbine alone, so who can notice it?"
        raise NotYet(f"Wrong entries: {len(wrong)}. The first is in row {bank.names[i]!r}. {hint}")
    passed("That is the bank's signature, and no two columns are alike.")


def check_scheme(scheme: Scheme, bank: Bank, model: FaultModel) -> None:
    """`scheme(limits, faults)` must hold the bank, its thresholds and a decoder."""
    signature = signature_pair(bank, model)[0]
    # Limits inside the noise make the alarms come and go, which shows up every option.
    limits: Any = np.ones(sum(bank.sizes))
    for _ in range(2):
        bd = scheme(limits, {"fuel": Step(20, 0.05 * model.u0[1])})
        run = Recording(bd, 30, "bank", "thresholds", "decoder")
        run.measures("bank")
        u, y, r, alarm = run.first("plant.u_meas", "plant.y", "bank.r", "thresholds.alarm")
        run.shows("bank.r", bank.residuals(u, y), 'The block "bank" does not run your bank.')
        run.feeds("bank.r", "thresholds.r", "It needs the residuals.")
        run.shows(
            "thresholds.alarm",
            Threshold(limits, bank, persistence=2, latch=True).run(r).alarm,
            "The alarms are not as asked: one for each member, raised by two samples in a row "
            "outside the argument `limits`, and then kept.",
        )
        run.feeds("thresholds.alarm", "decoder.alarms", "It needs zeros and ones.")
        run.shows(
            "decoder.suspects",
            Decoder(signature, partial=True).run(alarm).suspects,
            "The alarms are right, but the suspects are not. The decoder needs your table, and "
            "must keep a suspect while some of its alarms are still to come.",
        )
        limits = 1.3 * r[run.t < 20].std(axis=0)
    passed("Residuals, alarms and verdict are wired.")


def check_limits(limits: Any, scheme: Scheme, sizes: Faults, T: float) -> None:
    """At most 2 % of healthy runs may alarm, and each of these faults be named in 95 % of runs."""
    filled("limits", limits)
    require(isinstance(limits, Limits), "limits must be fdi.Limits, with a band for each channel.")
    bd, options = ready(scheme(limits)), dict[str, Any](seed=SEED, progress=False)
    alarmed = Campaign(bd, T, runs=500, **options).run().healthy["alarmed"].item()
    require(
        alarmed <= 0.02,
        f"{alarmed:.0%} of new healthy runs raise an alarm. The limits are too tight: had they "
        "seen enough healthy data, and have they a margin?",
    )
    isolated = Campaign(bd, 30, runs=40, onset=10, **options).run(sizes).faults["isolated"]
    for (name, size), named in zip(sizes.items(), isolated, strict=True):
        require(
            named >= 0.95,
            f"A bias of {size:.3g} in {name!r} is named in only {named:.0%} of the runs. The "
            "limits are too wide: do they come from healthy runs, and is each channel's its own?",
        )
    passed(f"{alarmed:.1%} of new healthy runs raise an alarm, and every fault is named.")


_SENSORS = ["igv", "fuel", "air", "p_comp", "t_comp", "p_exh", "t_exh", "power"]


def _hidden_run(
    turbine: NonlinearPlant, fault: str, onset: float, rng: np.random.Generator
) -> Record:
    model = turbine.linearize()
    level = np.concatenate([model.u0, model.y0])[_SENSORS.index(fault)]
    faults = {fault: Step(onset, level * rng.uniform(0.03, 0.04) * rng.choice([-1, 1]))}

    def commands(t: Any) -> Any:
        return model.u0 * (1 + 0.03 * np.sin(2 * np.pi * t / np.array([37, 23])))

    return open_loop(turbine, 1.0, 60, commands, faults, rng)


HIDDEN = HiddenFault(_SENSORS, (10, 50), 4, _hidden_run)
