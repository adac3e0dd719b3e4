"""With a radius: the time beside localized synthesis, and the cost beside the exact and the best.

`--textbook` adds the slower, textbook form of the peer.
"""

import sys

from peers import sls_local
from plants import varied
from timing import medians, timed

from zetanet.planner.analysis.probes.banks import StackedBanks
from zetanet.planner.analysis.probes.probing import COARSE, MOST_PROBES, probe
from zetanet.planner.model.augmentation import augment
from zetanet.planner.planning import make_plan
from zetanet.planner.support.figures import with_error
from zetanet.scenarios.generators import masses, rooms
from zetanet.scenarios.loader import build_scenario

OPTIMUM_OF_128 = 4101.25495666
TAPS = 60


def beside_exact_cost(data: dict) -> None:
    """Probes as for a plant of over 1,024 states, and a probe for each noise, which is exact."""
    plant = make_plan(build_scenario(data, "").problem).plant
    problem = augment(plant.problem).problem
    banks = StackedBanks(plant.banks, problem)
    exact = probe(problem, banks, accuracy=1e-8, colours=MOST_PROBES).costs[0]
    found = probe(problem, banks, accuracy=COARSE)
    cost, error = found.costs[0], found.errors[0]
    print(
        f"{plant.problem.name}, {found.probes} probes: {with_error(cost, error, 8)}, exactly "
        f"{exact:.8g}, which is {abs(cost - exact) / error:.1f} standard errors away",
        flush=True,
    )


def beside_localized_synthesis() -> None:
    data, costs = varied("chain", 256) | {"radius": 4}, {}
    problems = iter([build_scenario(data, "").problem for _ in range(5)])
    first = next(problems)
    A, B = first.A[0].toarray(), first.B[0].toarray()
    make_plan(first)
    solvers = {
        "tuned": lambda: sls_local.least_cost(sls_local.tuned, A, B, 4, TAPS),
        "ours": lambda: make_plan(next(problems)).plant.expected_cost,
    }
    if "--textbook" in sys.argv:
        solvers["textbook"] = lambda: sls_local.least_cost(sls_local.textbook, A, B, 4, TAPS)
    timers = {
        name: timed(lambda name=name: costs.update({name: solvers[name]()})) for name in solvers
    }
    seconds = medians(timers, rounds=3)
    print(f"256 nodes, zetanet: {(ours := seconds.pop('ours')):.3f} s, cost {costs['ours']:.3f}")
    for name, peer in seconds.items():
        print(
            f"256 nodes, {name} CVXPY with {TAPS} taps: {peer:.2f} s ({peer / ours:.1f}x), "
            f"cost {costs[name]:.3f}",
            flush=True,
        )


if __name__ == "__main__":
    beside_localized_synthesis()
    for data in varied("chain", 200), rooms(200), varied("grid", 196):
        beside_exact_cost(data | {"radius": 2})
    uniform = build_scenario(masses("chain", 128) | {"radius": 4}, "").problem
    excess = make_plan(uniform).plant.expected_cost / OPTIMUM_OF_128 - 1
    print(f"128 uniform masses, radius 4: {excess:.4%} above the optimum")
