import control as ct
import numpy as np

import fdiblocks as fdi


def test_faults_that_only_the_sampling_parts_stay_suspects_together():
    """Both act along [1/s, 1]. Held over a period they differ a little, but not a real load."""
    A, C, dt, fine = [[0, 1, 0], [0, -10, 1], [0, -0.02, -2]], np.eye(3)[:2], 0.1, 20
    motor = ct.ss(A, [[0], [0], [2]], C, 0, inputs="volts", outputs=["angle", "speed"])
    faults = [fdi.ActuatorFault("volts"), fdi.ComponentFault("load", [0, -100, 0])]
    monitor = fdi.design_monitor(fdi.FaultModel(motor, faults, sensor_noise=1e-6 * dt), dt=dt)
    true = ct.ss(A, [[0, 0], [0, -100], [2, 0]], C, 0).sample(dt / fine)
    t, noise = np.arange(400 * fine) * dt / fine, np.random.default_rng(0).normal(0, 1e-3, (400, 2))
    for load in 0.05 * (t > 20.049), 0.105 * (t >= 20) * np.sin(6 * np.pi * t):
        y = ct.forced_response(true, U=[np.ones(len(t)), load]).outputs.T[::fine]
        (event,) = monitor.run(np.ones(400), y + noise).events
        assert event.suspects == ("volts", "load")
