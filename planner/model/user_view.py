"""What the user sees of a problem: their own states, inputs, noises and outputs."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats, Indices, apply, diagonal
from ..numerics.series import are_equal, picking
from ..numerics.sparse import magnitudes
from .names import in_words, made_up_names
from .problem import Problem

NOUNS = {"x": "state", "u": "input", "w": "state", "y": "output"}


@dataclass(frozen=True, eq=False)
class UserView:
    """Signals go by their letters, x, u, w and y. The user's entries come first in each."""

    problem: Problem

    @property
    def y_is_x(self) -> bool:
        """Whether the nodes measure just the user's states, as they are now."""
        problem = self.problem
        if problem.C is None or problem.added_states is None:
            return problem.C is None
        if not problem.added_states.is_measured:
            return False
        return are_equal(problem.C, picking(problem.C, np.arange(self.count("x")), problem.states))

    @property
    def recorded(self) -> str:
        """The signals in a table of a run."""
        return "xuw" if self.y_is_x else "xuwy"

    @property
    def moving(self) -> str:
        """x, or y for a model with no states of the user's."""
        return "x" if self.problem.shown_states else "y"

    @property
    def measured(self) -> str:
        """The letter whose names the entries of y have."""
        added = self.problem.added_states
        return "x" if self.problem.C is None or (added and added.is_measured) else "y"

    @property
    def plotted(self) -> str:
        """The signals that show how the plant moves. Outputs stand for the added states."""
        return "x" if self.problem.added_states is None or self.y_is_x else "xy"

    @property
    def weighed(self) -> Indices:
        """The entries of y that the cost weighs, be it before a dead time."""
        problem = self.problem
        is_weighed = diagonal(problem.Q) > 0
        is_weighed[problem.known_states] = False
        feeds = magnitudes(problem.A)[problem.shown_states :]
        while (is_fed := (feeds @ is_weighed > 0) & ~is_weighed[problem.shown_states :]).any():
            is_weighed[problem.shown_states :] |= is_fed
        return np.flatnonzero(
            magnitudes(problem.sensors) @ is_weighed + (problem.Qi is not None and problem.Qi)
        )

    def count(self, letter: str) -> int:
        problem = self.problem
        if letter == "w" and problem.G is not None:
            return problem.noises
        if letter in "xw":
            return problem.shown_states
        return problem.inputs if letter == "u" else problem.outputs

    def cut(self, letter: str, rows: Floats) -> Floats:
        return rows[..., : self.count(letter)]

    def from_states(self, letter: str, x: Floats, first: int = 0) -> Floats:
        """The user's x, or y without its noise, for rows of all states from step `first` on."""
        if letter == "x" or self.problem.C is None:
            return self.cut("x", x)
        return apply(self.problem.C, first, x)

    def owner(self, letter: str) -> Indices:
        return getattr(self.problem, f"{NOUNS[letter]}_owner")[: self.count(letter)]

    def given_names(self, letter: str) -> tuple[str, ...]:
        """Empty where the user only counted the entries."""
        entries = getattr(self.problem, f"{NOUNS[letter]}_entries")
        names = entries.names[: self.count(letter)] if entries else ()
        if not names:
            return ()
        # Adding states puts the places of counted entries into words.
        owner = self.owner(letter)
        first = owner[owner == owner[0]]
        is_counted = any(
            names[0] == in_words(noun, self.problem.node_names, first)[0]
            for noun in ("state", "output")
        )
        return () if is_counted else names

    def per_node(self, letter: str) -> list[int]:
        return np.bincount(self.owner(letter), minlength=len(self.problem.nodes)).tolist()

    @property
    def noise_names(self) -> list[str]:
        """What each entry of w acts on, where that is known. The loads come last."""
        problem = self.problem
        loads = [load.name for load in problem.source.loads] if problem.source else []
        own = self.names("x" if problem.shown_states else "u")
        is_named = len(own) + len(loads) == self.count("w") and (
            loads or problem.G is None or not problem.shown_states
        )
        return [*own, *loads] if is_named else [str(k + 1) for k in range(self.count("w"))]

    def names(self, letter: str) -> list[str]:
        """The user's own, with the letter around one that an earlier signal has too."""
        if letter == "w" and self.problem.G is not None:
            return [f"w[{k + 1}]" for k in range(self.count("w"))]
        if not (given := self.given_names(letter)):
            return made_up_names(letter, self.problem.node_names, self.owner(letter))
        earlier = "xu"[: "xuwy".index(letter)]
        taken = {"step"} | {name for other in earlier for name in self.given_names(other)}
        return [f"{letter}[{name}]" if name in taken else name for name in given]
