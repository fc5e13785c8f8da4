"""The speed of batch runs and long logs, each beside its peer in one run.

python tests/benchmarks/bench_batch.py
"""

import contextlib
import io
import os
import sys
import time
import tracemalloc
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import control as ct
import numpy as np
import scipy.signal
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose
from support import random_model, wire_scheme

import fdiblocks as fdi
from fdiblocks.campaigns.dispatch import quiet_simulator
from fdiblocks.plants.gas_turbine import gas_turbine

SIM = quiet_simulator()
RUNS, STEPS, DT = 1000, 1000, 0.1
T = STEPS * DT
MODEL = random_model(0, DT, n=6, m=2, p=4, q=0, feedthrough=False)
BANK = fdi.dedicated_bank(MODEL, method="kalman")
FAULT = {"y[1]": fdi.Step(T / 2, 3.0)}


def best(work, repeats=3):
    """The least processor time of a few tries, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def report(work, ours, peer, theirs, target):
    print(f"{work}: {ours:.3g} s; {peer}: {theirs:.3g} s; ratio {theirs / ours:.3g} ({target})")


def quietly(wire, *arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        return wire(fdi.blockdiagram(SIM), *arguments)


def in_turns(*works, turns):
    """The least time of each, and its result. They take turns, as the machine's speed moves."""
    timings = [[best(work, 1) for work in works] for _ in range(turns)]
    return [(min(turn[i][0] for turn in timings), timings[0][i][1]) for i in range(len(works))]


def beside_bdsim(work, bd, watch, target, *others, turns):
    """bdsim is timed on one run, which is then counted RUNS times."""
    fdi.reseed(bd, fdi.run_batch(bd, DT, 8, 0, watch).seeds[7])
    (ours, run), (theirs, out), *rest = in_turns(
        lambda: fdi.run_batch(bd, T, RUNS, 0, watch).y[7].copy(),
        lambda: SIM.run(bd, T=T, watch=watch).y,
        *others,
        turns=turns,
    )
    assert_allclose(run, out, rtol=1e-9, atol=1e-9)
    report(work, ours, "sim.run for each", RUNS * theirs, target)
    return ours, *(seconds for seconds, _ in rest)


def noise_alone():
    """As many normal numbers as the linear scheme draws, from the same kind of generator."""
    width = len(MODEL.A) + len(MODEL.C)
    np.random.Generator(np.random.SFC64(0)).standard_normal((RUNS, STEPS, width))


def linear():
    bd, watch = quietly(wire_scheme, MODEL, BANK, 2.0, FAULT), ["bank", "decoder[1]"]
    target = "target 1,500, aim 2,000"
    ours, noise = beside_bdsim("Linear scheme", bd, watch, target, noise_alone, turns=7)
    report("Its noise alone", noise, "the linear scheme", ours, "target 2.5 at most, aim 2")

    # The peer gets plant and bank as one system, and is spared the thresholds and the decoder.
    n, p = len(MODEL.A), len(MODEL.C)
    B = np.hstack([MODEL.B, np.eye(n), np.zeros((n, p))])
    D = np.block([[np.eye(2), np.zeros((2, n + p))], [np.zeros((p, 2 + n)), np.eye(p)]])
    whole = BANK.combined.system * ct.ss(MODEL.A, B, np.vstack([np.zeros((2, n)), MODEL.C]), D, DT)
    one = fdi.run_batch(
        bd, T, 1, 0, ["plant", "plant/noise[0]", "plant/noise[1]", "faults", "bank"]
    )
    u, w, v, f, r = (signal[0, 1:] for signal in one.signals)
    inputs = np.hstack([u, w, v + f[:, 2:]]).T
    theirs, peer = best(lambda: ct.forced_response(whole, U=inputs), 9)
    assert_allclose(peer.outputs.T, r, atol=1e-9)
    report("Linear scheme", ours, "forced_response for each", RUNS * theirs, "target 10")


def growth():
    bd = quietly(wire_scheme, MODEL, BANK, 2.0, FAULT)

    def timed(runs, seconds):
        return best(lambda: fdi.run_batch(bd, seconds, runs, 0, ["bank", "decoder[1]"]).t, 1)[0]

    def tenfold(name, runs, seconds):
        """Beside the mean of ten batches around it, which meet the same changes of speed."""
        before = [timed(RUNS, T) for _ in range(5)]
        more = timed(runs, seconds)
        usual = np.mean(before + [timed(RUNS, T) for _ in range(5)])
        report("Linear scheme", usual, f"ten times the {name}", more, "target 12 at most")

    tenfold("runs", 10 * RUNS, T)
    tenfold("samples", RUNS, 10 * T)

    def peak(runs):
        tracemalloc.start()
        fdi.Campaign(bd, T, runs, progress=False).run()
        found = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return found

    peak(1)
    print(f"Campaign memory: {peak(RUNS):.1f} MB; ten times the runs: {peak(10 * RUNS):.1f} MB")


def wire_loop(bd):
    """The gas turbine under a PI controller of its power."""
    turbine, clock = gas_turbine(), bd.clock(DT)
    plant = bd.FAULTPLANT_S(clock, turbine, name="plant")
    pid, power, command = bd.PID_S(clock, P=2e-8, I=6e-8), bd.INDEX([5]), bd.SUM("++")
    bd.connect(plant.y, power)
    bd.connect(power, pid[0])
    bd.connect(bd.STEP(10, off=turbine.y0[5], on=1.1 * turbine.y0[5]), pid[1])
    bd.connect(pid >> bd.GAIN(np.array([0.0, 1.0])), command[0])
    bd.connect(bd.CONSTANT(np.array(turbine.u0)), command[1])
    bd.connect(command, plant.u)
    bd.connect(bd.FAULTS(turbine), plant.f)
    bd.compile()
    return bd


def long_log():
    model, rng = random_model(0, DT, n=10, q=0, feedthrough=False), np.random.default_rng(0)
    generator, v = fdi.kalman(model), rng.normal(size=(1_000_000, 5))
    u, y = v[:, :2].copy(), v[:, 2:].copy()
    ours, r = best(lambda: generator.residuals(u, y))

    def filterpy():
        peer = KalmanFilter(dim_x=10, dim_z=3, dim_u=2)
        peer.F, peer.B, peer.H, peer.K, peer.x = (
            model.A,
            model.B,
            model.C,
            generator.M,
            np.zeros(10),
        )
        found = np.empty_like(y)
        for k in range(len(y)):
            peer.update_steadystate(y[k])
            found[k] = peer.y
            peer.predict_steadystate(u[k])
        return found

    matrices = generator.A, generator.B, generator.C, generator.D
    peers = {
        "forced_response": lambda: ct.forced_response(generator.system, U=v.T).outputs.T,
        "dlsim": lambda: scipy.signal.dlsim((*matrices, DT), v)[1],
        "FilterPy": filterpy,
    }
    for name, peer in peers.items():
        theirs, found = best(peer, 1)
        assert_allclose(r, found, atol=1e-9)
        report("residuals, 1,000,000 samples", ours, name, theirs, "target 20, aim 100")


def wire_bank(bd, basic):
    """The lectures' dedicated observers: as one block, or from gains, sums and delays."""
    clock, bank = bd.clock(DT), fdi.dedicated_bank(MODEL, 0.5)
    u = bd.WAVEFORM("sine", freq=0.1) >> bd.GAIN(np.ones(2))
    y = bd.WAVEFORM("sine", freq=0.3) >> bd.GAIN(np.arange(4.0))
    if basic:
        last = bd.MUX(len(bank), name="r")
        for i, member in enumerate(bank):
            state, error, update = bd.ZOH(clock, x0=np.zeros(6)), bd.SUM("+-"), bd.SUM("+++")
            bd.connect(y >> bd.INDEX([i]), error[0])
            bd.connect(state >> bd.GAIN(np.array(MODEL.C[i])), error[1])
            bd.connect(state >> bd.GAIN(np.array(MODEL.A), premul=True), update[0])
            bd.connect(u >> bd.GAIN(np.array(MODEL.B), premul=True), update[1])
            bd.connect(error >> bd.GAIN(member.L.ravel()), update[2])
            bd.connect(update, state)
            bd.connect(error, last[i])
    else:
        block = bd.RESIDUAL_S(clock, bank, name="r")
        bd.connect(u, block.u)
        bd.connect(y, block.y)
    bd.compile()
    return bd


def one_run():
    def job(basic):
        bd = quietly(wire_bank, basic)
        return lambda: SIM.run(bd, T=T, watch=["r"]).y[1:]

    (ours, r), (theirs, basic_r) = in_turns(job(False), job(True), turns=15)
    assert_allclose(r, basic_r, atol=1e-9 * np.abs(r).max())
    report("One bdsim run, bank block", ours, "bdsim's blocks", theirs, "target 3")


def nonlinear():
    beside_bdsim("Nonlinear loop", quietly(wire_loop), ["plant[1]"], "target 400", turns=5)


if __name__ == "__main__":
    for benchmark in (linear, growth, nonlinear, long_log, one_run):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()
