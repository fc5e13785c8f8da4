import runpy
from argparse import Namespace

import numpy as np
import pytest
from support import ROOT

import fdiblocks as fdi
from fdiblocks.cases import aircraft as case
from fdiblocks.cases.healthy import healthy_records
from fdiblocks.plants.aircraft import aircraft

SCRIPT = runpy.run_path(str(ROOT / "diagrams" / "aircraft.py"))
STUDY, MODEL = SCRIPT["study"], SCRIPT["model"]


@pytest.fixture(scope="module")
def bd():
    return STUDY.diagram()[0]


def step_response(generator, fault, seconds=10):
    step = np.tile([STUDY.faults[f] * (f == fault) for f in MODEL.fault_names], (10 * seconds, 1))
    return generator.residuals(MODEL.u0 + step[:, :4], MODEL.y0 + step[:, 4:])


def test_both_schemes_isolate_every_fault(bd):
    assert list(STUDY.faults) == MODEL.fault_names
    campaign = fdi.Campaign(bd, STUDY.T, 200, 2, onset=STUDY.onset, expected=STUDY.expected)
    result = campaign.run(STUDY.faults)
    assert list(result.healthy["scheme"]) == ["observers", "kalman"]
    assert (result.healthy["misnamed"] <= 0.01).all()
    assert len(result.faults) == 28
    assert (result.faults["isolated"] >= 0.99).all()


@pytest.mark.slow
def test_only_the_robust_scheme_holds_with_the_mass_five_percent_off():
    bd = STUDY.diagram(Namespace(deviations=(6, 9), robust=True))[0]
    for share in (0.95, 1.05):
        bd["aircraft"].set_param("model", aircraft(mass=1247.4 * share))
        campaign = fdi.Campaign(bd, STUDY.T, 20, 2, onset=STUDY.onset, expected=STUDY.expected)
        result = campaign.run(STUDY.faults)
        alarmed = result.healthy.set_index("scheme")["alarmed"]
        assert alarmed["robust"] == 0
        assert alarmed[["observers", "kalman"]].min() > 0.3
        assert result.faults.query("scheme == 'robust'")["isolated"].min() >= 0.9


def test_tuning_beats_one_pole_for_all(bd):
    test = {name: bd["observers test"].arguments[name] for name in ("noise", "groups", "limit")}
    assert case.smallest_steps(MODEL, STUDY.faults, test).max() < 1
    flights = healthy_records(SCRIPT["wire_aircraft"], MODEL.dt, 120, 10, seed=4)
    for pole in (0.5, 0.8, 0.95):
        test = case.fit_test(case.observers(MODEL, [pole] * 14), flights, (6, 9))
        assert case.smallest_steps(MODEL, STUDY.faults, test).max() > 1


def test_the_limits_hold_through_later_manoeuvres(bd):
    result = fdi.Campaign(bd, 64.0, 200, 3).run()
    assert (result.healthy["misnamed"] <= 0.01).all()


def test_the_uios_are_blind_to_gusts_and_the_observers_are_not():
    bank, rng = case.observers(MODEL, [0.9] * 14), np.random.default_rng(0)
    x, y = np.zeros(11), []
    for gust in rng.normal(size=(100, 3)):
        y.append(MODEL.y0 + MODEL.C @ x + MODEL.G @ gust)
        x = MODEL.A @ x + MODEL.E @ gust
    noisy = MODEL.y0 + rng.normal(size=(100, 10)) * np.sqrt(np.diag(MODEL.R))
    u = np.tile(MODEL.u0, (100, 1))
    beside_noise = np.array([g.residuals(u, y).std() / g.residuals(u, noisy).std() for g in bank])
    assert (beside_noise[:4] < 1e-5).all()
    assert (beside_noise[4:] > 0.3).all()


def test_the_table_agrees_with_the_filters():
    bank = case.observers(MODEL, [0.9] * 14)
    must, maybe = case.signature(MODEL)
    responds = np.asarray(fdi.signature(bank, MODEL, latched=True))
    assert responds[must.values].all()
    cells = np.argwhere(responds & ~must.values & ~maybe)
    left_out = [(must.rows[i], must.columns[j]) for i, j in cells]
    assert left_out == [("blind to throttle", "engine"), ("from altitude", "elevator")]


def test_no_filter_blind_to_gusts_tells_the_engine_from_the_throttle():
    """A Kalman filter's whitened response is all the evidence that any linear filter can have."""
    best = fdi.generalized_bank(MODEL, method="kalman")

    def evidence(member):
        r = step_response(best[member], "engine")
        return np.sqrt((r * np.linalg.solve(best[member].S, r.T).T).sum())

    assert evidence("blind to throttle") < 1
    assert evidence("blind to elevator") > 50


def test_the_textbook_uio_does_not_exist():
    with pytest.raises(fdi.DesignError, match="undetectable"):
        fdi.uio(MODEL, 0.9, decouple="elevator")


def test_bad_deviations_are_refused():
    with pytest.raises(ValueError, match="two positive numbers"):
        case.fit_test(case.observers(MODEL, [0.9] * 14), ([], []), (0, 9))
