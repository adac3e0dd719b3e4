"""Lockstep steps per second on Mosquitto, beside a bare aiomqtt loop, AgentLib and mosaik."""

from functools import partial

from lockstep import mosquitto, rate
from peers import agentlib_star, bare, mosaik_star
from timing import medians

from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import build_scenario

ROUNDS = 5


def compare(nodes: int, has_edges: bool, port: int) -> None:
    scenario = masses("chain", nodes) | ({} if has_edges else {"edges": [], "couplings": []})
    plan, steps = make_plan(build_scenario(scenario, "").problem), 3200 // nodes
    links = [(link.source, link.target, link.delay, link.width) for link in plan.plant.links]
    contestants = {
        "zetanet": partial(rate, plan, steps, port),
        "bare aiomqtt": partial(bare.rate, links, steps, port),
    }
    if not has_edges:
        contestants["AgentLib"] = partial(agentlib_star.rate, nodes, steps, port)
        contestants["mosaik"] = partial(mosaik_star.rate, nodes, steps)
    rates = medians(contestants, ROUNDS)
    ours = rates.pop("zetanet")
    peers = ", ".join(f"{name} {value:.0f} ({ours / value:.2f}x)" for name, value in rates.items())
    print(
        f"{nodes} nodes, {'chain' if has_edges else 'no edges'}: zetanet {ours:.0f}, {peers}",
        flush=True,
    )


def main() -> None:
    print(*(peer.SETTING for peer in (bare, agentlib_star, mosaik_star)), sep="\n")
    with mosquitto() as port:
        for has_edges in (False, True):
            for nodes in (4, 16):
                compare(nodes, has_edges, port)


if __name__ == "__main__":
    main()
