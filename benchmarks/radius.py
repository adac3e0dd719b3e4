"""With a radius: the cost beside the optimum, and the time beside localized synthesis."""

from peers import sls_local
from plants import varied
from timing import medians, timed

from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import build_scenario

OPTIMA = {128: 4101.25495666, 10_000: 4101.25495666 + (10_000 - 128) * 32.08534}
TAPS = 60


def cost(data: dict) -> float:
    return make_plan(build_scenario(data, "").problem).plant.expected_cost


def beside_localized_synthesis() -> None:
    data, costs = varied("chain", 256) | {"radius": 4}, {}
    problems = iter([build_scenario(data, "").problem for _ in range(5)])
    first = next(problems)
    A, B = first.A[0].toarray(), first.B[0].toarray()
    make_plan(first)
    solvers = {
        "textbook": lambda: sls_local.least_cost(sls_local.textbook, A, B, 4, TAPS),
        "tuned": lambda: sls_local.least_cost(sls_local.tuned, A, B, 4, TAPS),
        "ours": lambda: make_plan(next(problems)).plant.expected_cost,
    }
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
    for nodes, optimum in OPTIMA.items():
        excess = cost(masses("chain", nodes) | {"radius": 4}) / optimum - 1
        print(f"{nodes:,} uniform masses, radius 4: {excess:.4%} above the optimum", flush=True)
