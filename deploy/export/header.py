"""The text of nodeI.h, which says all that is needed to wire a node to its peers."""

from collections.abc import Sequence
from itertools import accumulate

from ...planner.model.user_view import UserView
from ...planner.plan.records import Link, PlantPlan
from .source import features, state_fields
from .tables import Tables
from .text import fill, quoted


class Headers:
    """Those of one plan. `period` is the time from one step to the next, if that is known."""

    def __init__(self, plant: PlantPlan, period: float | None) -> None:
        view = UserView(plant.problem)
        self._plant = plant
        self._when = f"every {period:g} s" if period else "at each step of the model"
        self._y_names = view.names("x" if view.y_is_x else "y")
        self._u_names = view.names("u")

    def title(self, index: int) -> str:
        plant = self._plant
        return f"The controller of {quoted(plant.name_of(index))} in {quoted(plant.problem.name)}."

    def write(self, tables: Tables) -> str:
        index = tables.node.index
        precision = tables.precision
        fields = [
            f"    {precision.name} {name}[{length}]; /* {about} */"
            for name, length, about in state_fields(tables)
        ]
        return fill(
            "node.h.in",
            features(tables),
            title=self.title(index),
            plan_id=quoted(self._plant.plan_id),
            node=f"node{index}",
            NODE=f"NODE{index}",
            real=precision.name,
            when=self._when,
            largest=f"{precision.largest:g}",
            largest_reading=f"{precision.largest_reading:g}",
            layout=self._layout(tables),
            fields="\n".join([*fields, "    int step; /* counts until no later step differs */"]),
        )

    def _layout(self, tables: Tables) -> str:
        node = tables.node
        agent = self._plant.agents[node.index]
        measured = [
            f"incoming[{k}]: {quoted(self._y_names[y])}" for k, y in enumerate(agent.measured)
        ]
        inputs = [f"outgoing[{k}]: {quoted(self._u_names[u])}" for k, u in enumerate(agent.inputs)]

        def group(comment: Sequence[str], prefix: str = "", **values: int) -> str:
            defines = [f"#define NODE{node.index}_{prefix}{key} {n}" for key, n in values.items()]
            return "\n".join(["/* " + "\n   ".join(comment) + " */", *defines])

        groups = [
            group(
                ["The lengths of the three arrays."],
                INCOMING=tables.incoming,
                ARRIVED=len(node.incoming),
                OUTGOING=len(tables.sends),
            ),
            group(
                ["The measurement, with the flag arrived[0].", *measured], MEASURED=tables.measured
            ),
        ]
        for flag, (link, at) in enumerate(_edges(node.incoming), start=1):
            about = [f"In `incoming`, the packet from {self._peer(link.source)}."]
            sizes = {"AT": at, "SIZE": link.width, "DELAY": link.delay, "FLAG": flag}
            groups.append(group(about, f"FROM_{link.source}_", **sizes))
        groups.append(group(["The input.", *inputs], INPUTS=tables.inputs))
        for link, at in _edges(node.outgoing):
            about = [f"In `outgoing`, the packet for {self._peer(link.target)}."]
            sizes = {"AT": at, "SIZE": link.width, "DELAY": link.delay}
            groups.append(group(about, f"TO_{link.target}_", **sizes))
        return "\n\n".join(groups)

    def _peer(self, index: int) -> str:
        return f"node{index}, {quoted(self._plant.name_of(index))}"


def _edges(links: Sequence[Link]) -> list[tuple[Link, int]]:
    """All but the plant's link, each with the place where its packet starts."""
    return list(zip(links[1:], accumulate(link.width for link in links[:-1]), strict=True))
