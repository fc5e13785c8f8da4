"""MSO sets and MTES of 40 equations with redundancy 4, beside faultdiagnosistoolbox.

python tests/benchmarks/bench_structure.py
"""

import sys
import time
from itertools import count, islice
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from structures import as_sets, for_toolbox, random_structure

import fdiblocks as fdi

TARGET = 20.0


def best(work, repeats=3):
    """The least processor time of a few tries, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def main():
    worst = 0.0
    print("unknowns in an equation  search   sets  seconds  toolbox  ratio")
    for per_equation in (3, 4, 6, 12):
        drawn = (random_structure(seed, 40, 36, per_equation, faults=10) for seed in count())
        for structure in islice((each for each in drawn if each.redundancy == 4), 2):
            peer = for_toolbox(structure)
            for name, ours, theirs in (
                ("MSO", structure.mso, peer.MSO),
                ("MTES", structure.mtes, peer.MTES),
            ):
                (seconds, sets), (peer_seconds, peer_sets) = best(ours), best(theirs)
                assert as_sets(sets) == as_sets(peer_sets, structure)
                worst = max(worst, ratio := seconds / peer_seconds)
                times = f"{seconds:9.3f}{peer_seconds:9.3f}{ratio:7.2f}"
                print(f"{per_equation:23}  {name:6}{len(sets):7}{times}")
    print(f"Largest ratio: {worst:.1f}, against a target of {TARGET:g}.")
    for equations in (60, 200):
        start = time.process_time()
        try:
            random_structure(0, equations, equations // 2, 4).mso()
        except fdi.DesignError as error:
            print(f"{equations} equations, after {time.process_time() - start:.1f} s: {error}")
    return worst > TARGET


if __name__ == "__main__":
    sys.exit(main())
