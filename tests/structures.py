"""Random structures, and the same ones for faultdiagnosistoolbox."""

import numpy as np

from fdiblocks import DifferentialConstraint, Structure


def random_structure(seed, equations, unknowns, per_equation=2.5, faults=4, states=0, shared=False):
    """With `shared`, a fault may enter two equations. The first equations tie `states` states."""
    rng = np.random.default_rng(seed)
    rows = [
        [f"x{j}" for j in np.flatnonzero(rng.random(unknowns) < per_equation / unknowns)]
        for _ in range(equations)
    ]
    for k in range(faults):
        for i in rng.integers(states, equations, 1 + shared):
            rows[i].append(f"f{k}")
    rows[:states] = [DifferentialConstraint(f"x{2 * i}", f"x{2 * i + 1}") for i in range(states)]
    return Structure(rows, [f"f{k}" for k in range(faults)])


def for_toolbox(structure):
    import faultdiagnosistoolbox as fdt

    relations = [
        fdt.DiffConstraint(*names) if isinstance(names, DifferentialConstraint) else list(names)
        for names in structure.equations.values()
    ]
    variables = {"x": structure.unknowns, "f": structure.faults, "z": structure.known}
    return fdt.DiagnosisModel({"type": "VarStruc", "rels": relations, **variables})


def as_sets(found, structure=None):
    """Ours, or with `structure` the toolbox's row numbers, in a form that compares."""
    names = list(structure.equations) if structure else None
    return sorted(sorted(names[i] for i in each) if names else sorted(each) for each in found)
