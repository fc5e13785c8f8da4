from dataclasses import asdict

import numpy as np
import pytest

from fdiblocks.plants import aircraft_physics, satellite_physics
from fdiblocks.plants.aircraft import aircraft
from fdiblocks.plants.satellite import satellite

CRAFT = [(aircraft, aircraft_physics.Parameters()), (satellite, satellite_physics.Parameters())]


@pytest.mark.parametrize(("build", "parameters"), CRAFT)
def test_every_parameter_may_be_uncertain_and_take_a_value_for_each_run(build, parameters):
    nominal = asdict(parameters)
    plant = build(uncertain={name: 0.01 * abs(value) for name, value in nominal.items()})
    rng = np.random.default_rng(0)
    values = {name: value * rng.uniform(0.98, 1.02, 3) for name, value in nominal.items()}
    x, u = (v + rng.uniform(-0.05, 0.05, (3, len(v))) for v in (plant.x0, plant.u0))
    f, d = np.zeros(len(plant.faults)), np.full(3, 0.1)
    together = plant.with_params(**values).motion(0, x, u, f, d)
    for run in range(3):
        alone = build(**{name: each[run] for name, each in values.items()})
        assert np.allclose(together[run], alone.motion(0, x[run], u[run], f, d), rtol=1e-10, atol=0)
    with pytest.raises(ValueError, match="weight"):
        build(uncertain={"weight": 1})
