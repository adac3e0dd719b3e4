"""Lockstep steps per second on Mosquitto, beside the wire's limit, AgentLib and mosaik."""

from functools import partial

from lockstep import mosquitto, rate
from peers import agentlib_star, limit, mosaik_star
from timing import medians

from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import build_scenario

ROUNDS = 5
SHARE_OF_LIMIT, MULTIPLE_OF_PEERS = {4: 0.6, 16: 0.7}, {4: 3}


def compare(nodes: int, port: int) -> None:
    star = masses("chain", nodes) | {"edges": [], "couplings": []}
    plan, steps = make_plan(build_scenario(star, "").problem), 8000 // nodes
    contestants = {
        "zetanet": partial(rate, plan, steps, port),
        "the limit": partial(limit.rate, nodes, steps, port),
    }
    targets = {"the limit": SHARE_OF_LIMIT[nodes]}
    if nodes in MULTIPLE_OF_PEERS:
        contestants["AgentLib"] = partial(agentlib_star.rate, nodes, steps, port)
        contestants["mosaik"] = partial(mosaik_star.rate, nodes, steps)
        targets |= dict.fromkeys(("AgentLib", "mosaik"), MULTIPLE_OF_PEERS[nodes])
    rates = medians(contestants, ROUNDS)
    print(f"{nodes} nodes: zetanet takes {rates['zetanet']:.0f} steps a second")
    for name, target in targets.items():
        ratio = rates["zetanet"] / rates[name]
        print(f"  {ratio:.2f} times {name}, at {rates[name]:.0f} (target {target})", flush=True)


def main() -> None:
    print(*(peer.SETTING for peer in (limit, agentlib_star, mosaik_star)), sep="\n")
    with mosquitto() as port:
        for nodes in SHARE_OF_LIMIT:
            compare(nodes, port)


if __name__ == "__main__":
    main()
