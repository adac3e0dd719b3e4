"""The size of both realizations, and planning time beside CVXPY and one Riccati equation."""

import sys
from functools import partial

from peers import sls
from scipy.linalg import solve_discrete_are
from timing import medians, timed, timed_afresh

from zetanet.planner.model.problem import Problem
from zetanet.planner.model.topology import delay_matrix
from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import build_scenario


def chain(nodes: int) -> Problem:
    return build_scenario(masses("chain", nodes), "").problem


def sizes() -> None:
    for nodes in (16, 64):
        plans = (make_plan(chain(nodes), realization) for realization in ("zeta", "compact"))
        figures = [
            (p.plant.floats_per_step, p.nodes[nodes // 2].program.coefficients) for p in plans
        ]
        names = "floats sent per step", "coefficients at the middle node"
        for name, zeta, compact in zip(names, *figures, strict=True):
            print(
                f"{nodes} nodes, {name}: zeta {zeta:,}, compact {compact:,} ({zeta / compact:.1f}x)"
            )


def beside_cvxpy() -> None:
    p = chain(16)
    delays = delay_matrix(16, p.edges)[:, p.state_owner]
    data = sls.Data(p.A[0], p.B[0], p.Q[0], p.R[0], delays[p.state_owner], delays[p.input_owner])
    peers = {"textbook": partial(sls.textbook, data), "tuned": partial(sls.tuned, data)}
    ours = {name: partial(make_plan, realization=name) for name in ("zeta", "compact")}
    print(sls.SETTING)
    timers = {name: timed(solve) for name, solve in peers.items()}
    timers |= {name: timed_afresh(partial(chain, 16), plan) for name, plan in ours.items()}
    seconds = medians(timers, rounds=7)
    for name, solve in peers.items():
        print(f"16 nodes, {name} CVXPY: {seconds[name]:.3f} s, cost {solve():.6f}")
    for name, plan in ours.items():
        ratios = ", ".join(f"{seconds[peer] / seconds[name]:.0f}x {peer}" for peer in peers)
        cost = plan(p).plant.expected_cost
        print(f"16 nodes, {name}: {seconds[name]:.4f} s, cost {cost:.6f} ({ratios})")


def beside_riccati() -> None:
    for nodes in (64, 128):
        p = chain(nodes)
        riccati = timed(partial(solve_discrete_are, p.A[0], p.B[0], p.Q[0], p.R[0]))
        ours = timed_afresh(partial(chain, nodes), partial(make_plan, realization="compact"))
        scipy, compact = medians({"scipy": riccati, "compact": ours}, rounds=5).values()
        print(
            f"{nodes} nodes: compact {compact:.2f} s, scipy {scipy:.2f} s ({compact / scipy:.2f}x)"
        )


PARTS = {"sizes": sizes, "cvxpy": beside_cvxpy, "riccati": beside_riccati}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
