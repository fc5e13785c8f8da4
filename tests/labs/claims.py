"""What the solutions' written answers say, checked in the kernel that has just run the solution."""

import re
from types import SimpleNamespace
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
from numpy.testing import assert_allclose

import fdiblocks as fdi
from fdiblocks.labs import ready, simulate


def verify(name, namespace):
    claims = [observer, uio, parity, kalman, turbine, satellite, tanks, heater]
    claims[int(name[0]) - 1](SimpleNamespace(**namespace))


def moved(n, **values):
    """The title of the picture once a slider has moved. The widget would swallow an exception."""
    titles = []
    with patch.object(plt, "show", lambda: titles.append(plt.gcf().get_suptitle()) or plt.close()):
        n.explore(**n.explore.widget.kwargs | values)
    (title,) = titles
    return title


def figures(title):
    return [float(number) for number in re.findall(r"(?<![a-z])\d+\.?\d*", title)]


def observer(n):
    t, healthy = simulate(n.scheme(0.8, 1), 200, "plant.y")
    assert_allclose([healthy[30:].min(), healthy[30:].max()], [10, 14.5], atol=0.2)
    t, level = simulate(n.scheme(0.8, 1, {"leak": fdi.Step(80, 0.2)}), 120, "plant.y")
    assert_allclose(t[(t > 80) & (level[:, 0] < 10)][0] - 80, 15, atol=2)

    for pole, forgotten, noise in ((0.3, 6, 0.166), (0.8, 19, 0.109)):
        generator, still = fdi.luenberger(n.model, pole), np.zeros((200, 1))
        assert np.flatnonzero(abs(generator.residuals(still, n.level)) > 0.1)[-1] + 1 == forgotten
        r = fdi.run_batch(ready(n.scheme(pole, 1)), 100, 1000, 0, ["observer"]).y
        assert_allclose(r[:, 60:].std(), noise, rtol=0.02)
        assert_allclose(n.lasting_residual(generator.L, 0.2), -0.05 * 0.2 / (1 - pole) ** 2)
    assert_allclose(simulate(n.scheme(0.95, 1), 30, "observer.r")[1][-1], 3, atol=0.3)
    biased = fdi.luenberger(n.model, 0.85).residuals(still, still + 1)
    assert_allclose(biased[[0, -1], 0], [1, 0.09], atol=0.005)


def uio(n):
    ordinary, blind = figures(moved(n, rain=5))
    assert blind < 0.05 < 1 < ordinary
    assert figures(moved(n, rain=5, tilt=0.3))[1] > 0.2
    assert n.gains[1] < 1e-12 < 0.1 < n.gains[0]
    error = (n.estimate - n.rain[:-1])[:, 0]
    assert_allclose([error[2:68].mean(), error[90:].mean()], [0, -0.031], atol=0.003)
    assert not fdi.signature(fdi.uio(n.overflow, 0.5), n.overflow)[0, "gutter"]
    middle = np.array([[0.0], [1], [0]])
    assert not n.rank_condition(n.C, middle)
    assert n.rank_condition(np.eye(3), middle)
    other = n.model.replace(disturbances=middle)
    assert fdi.signature(fdi.parity(other), other)[0, "leak"]


def parity(n):
    assert figures(moved(n, window=20, error=0.1))[0] > 50
    for i, (fault, size) in enumerate(n.sizes.items()):
        t, r = simulate(n.scheme({fault: fdi.Step(3, size)}), 6, "r")
        outside = abs(r) > n.limits
        assert outside[t > 2.95].any(axis=0).tolist() == [j != i for j in range(3)]
        assert outside[1:29].any(axis=1).nonzero()[0].tolist() == [0, 1]
        assert outside[t > 3.25].any() == (fault != "position")
    assert_allclose([n.smallest[1], n.smallest[20]], [0.14, 0.0013], rtol=0.04)


def kalman(n):
    false, true = figures(moved(n, exponent=-4, window=20, bias=5))
    assert (false, true > 80) == (0, True)
    assert_allclose(n.L.ravel(), [0.358598, 0.379797, 0.081732], atol=1e-6)
    assert_allclose(list(n.of_samples.values()), [0.01, 0.01, 0.06], rtol=0.1)
    assert_allclose(n.of_runs["window 1"], 1 - 0.99**200, atol=0.04)
    assert n.of_runs["window 20"] < 1 / 3
    assert_allclose(n.correlation[0], -0.14, atol=0.01)
    assert_allclose(n.result.healthy.alarmed, 0.05, atol=0.02)
    shift = fdi.kalman(n.model).residuals(np.zeros((99, 1)), np.full((99, 1), 1.5))[-1]
    assert_allclose(shift / np.sqrt(n.S.item()), 0.63, atol=0.005)
    rows = n.result.faults.set_index(["scheme", "size"])
    assert_allclose(rows.missed[[("chi2", 1.5), ("cusum", 1.5)]], [0.9, 0], atol=0.03)
    delays = rows.detection_delay[[("cusum", 1.5), ("chi2", 8), ("cusum", 8)]]
    assert_allclose(delays, [25, 0, 2], rtol=0.1, atol=0.1)
    for window, detection in ((1, 0.1), (20, 0.8)):
        roc = n.rocs[window].sort_values("false_alarm")
        assert_allclose(np.interp(0.01, roc.false_alarm, roc.detection), detection, atol=0.03)


def turbine(n):
    assert moved(n, sensor="air") == "Isolated air"

    def last(*faults):
        bd = n.scheme(n.limits, {name: fdi.Step(20, n.sizes[name]) for name in faults})
        _, alarm, status = simulate(bd, 40, "thresholds.alarm", "decoder.status")
        return alarm[-1].tolist(), status[-1].item()

    alarms, status = last("igv")
    assert (alarms, status) == ([0, 1, 1, 1, 1, 1, 1, 0], fdi.Status.ISOLATED)
    assert fdi.Decoder(n.table).run([alarms]).status[0] == fdi.Status.UNKNOWN
    assert last("air", "t_exh") == ([1, 1, 1, 0, 0, 0, 1, 0], fdi.Status.UNKNOWN)
    assert (n.large.faults.isolated == 1).all()
    small = n.small.faults.set_index("fault")
    assert (small.misnamed == 0).all()
    assert_allclose(small.isolated["p_exh"], 0.1, atol=0.07)
    assert n.small.confusion.set_index(["fault", "verdict"]).share["power", "fuel, power"] > 0.9
    assert n.alarmed[0.03] <= 0.02 < n.alarmed[0.06] < n.alarmed[0.12]


def satellite(n):
    assert figures(moved(n, fault="open1", size=0.7, loop=False))[1] > 0.1
    assert (n.status[(n.t > 31) & (n.t < 50)] == fdi.Status.ISOLATED).all()
    assert (n.status[n.t > 50] == fdi.Status.HEALTHY).mean() > 0.4
    _, opening = simulate(n.scheme({"weak2": fdi.Step(30, 0.3)}), 100, "allocation")
    assert_allclose(opening[-20:, 1].mean(), 0.6, atol=0.04)
    assert_allclose((n.xhat[-20:, 7] - n.torque[-20:, 1]).mean(), -0.12, atol=0.01)
    assert_allclose(list(n.errors.values())[:4], [0.033, 0.006, 0.27, 0.006], rtol=0.1)
    assert n.errors["closed1", "with"] > 2
    stuck = n.scheme({"closed1": fdi.Step(30, 1)}, n.reconfigure)
    assert simulate(stuck, 40, "delay")[1][-1].tolist() == [1, 0, 0, 0]


def tanks(n):
    assert n.linear_rate["as modelled"] < 0.05 < 0.6 < n.linear_rate["70 % flow"]
    assert min(n.linear_rate["real rig"], n.own_rate["real rig"]) > 0.9
    assert n.own_rate["70 % flow"] < 0.05
    assert np.abs(n.shown[1:]).max(axis=1).min() > 1
    assert n.alarm.mean() < 0.015
    assert_allclose(n.learned[:, 100, 0], n.own["a1"], rtol=0.007)
    late, early = (figures(moved(n, clog=0.05, onset=onset))[1] for onset in (500, 0))
    assert early < 8 < 20 < late


def heater(n):
    assert_allclose([r.std() for r in n.residuals.values()], [0.21, 0.16], atol=0.01)
    assert_allclose(list(n.correlation.values()), [-0.5, 0], atol=0.07)
    assert min(figures(moved(n, size=0, wear=0.2))) > 50
