"""Impulse responses that are followed together, on just the banks that their leak has reached.

Only their total cost matters, and rotating them among each other keeps it. So as they fade, a few
slow patterns can stand for them all.
"""

from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from threading import Event
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Indices, join
from ...support.errors import InputError
from .window import Loop, State, Window, distinct, side_by_side

# A window that must grow also takes the banks that are within this factor of their turn.
NEAR = 16
# As shares of the energy: what is left to extrapolate, and what is no longer followed singly.
DIED_OUT, FAINT = 2e-7, 3e-7
# While less than this share may go, faint patterns are rare and only looked for now and then.
HOPEFUL = 3e-4
BLOWN_UP, MOST_STEPS = 1e14, 200_000
# Steps that are taken between two looks.
STRETCH = 8


class Leak(NamedTuple):
    """The share of the impulses that one row outside a window may be spared.

    A faint leak may come straight back, or share a weight with the rest. So less is allowed at
    first, while the responses are strong.
    """

    ever: float
    at_first: float = 3e-7


class Growing(Exception):
    """The response to the noise of this bank's origin does not die out."""

    def __init__(self, bank: int) -> None:
        self.bank = bank


@dataclass
class Responses:
    """`impulses` is the energy that they began with, and `energy` all that they have had since."""

    state: State
    origin: int
    impulses: float
    cost: float = 0.0
    missed: float = 0.0
    energy: float = 0.0
    stretches: int = 0
    has_died_out: bool = False
    _energies: list[float] = field(default_factory=list)

    @property
    def doubt(self) -> float:
        """The share by which the cost is off, if what was left out is in phase with the rest."""
        return self.missed / self.impulses

    @classmethod
    def to(cls, loop: Loop, rows: Indices, x: Floats) -> "Responses":
        """To impulses in these rows of x, one for each column."""
        own = distinct(loop.bank_of_state[rows])
        banks = loop.neighbours(own)
        state = State(banks, np.zeros((len(banks), 0, x.shape[1])), rows, x, np.zeros(len(rows)))
        return cls(state, int(own[0]), float(np.vdot(x, x)))

    @classmethod
    def joined(cls, parts: Sequence["Responses"]) -> "Responses":
        """The loop does not change with time, so they need not be of one age."""
        living = [part for part in parts if not part.has_died_out]
        return cls(
            side_by_side([part.state for part in living or parts[:1]]),
            max(living or parts, key=lambda part: part._energies[-1:]).origin,
            sum(part.impulses for part in parts),
            sum(part.cost for part in parts),
            sum(part.missed for part in parts),
            sum(part.energy for part in living),
            max(part.stretches for part in parts),
            has_died_out=not living,
        )

    def follow(self, loop: Loop, leak: Leak, until_columns: int, cancelled: Event) -> None:
        """Until they have died out, or are fading and need only so many columns."""
        if self.has_died_out:
            return
        window = Window(loop, self.state.banks)
        state = window.entered(self.state)
        held = state.energy()
        while True:
            if cancelled.is_set():
                raise CancelledError
            cost = energy = 0.0
            strength = float(np.clip(held / self.impulses, 1e-30, 1)) ** 0.5
            allowed = min(leak.ever, leak.at_first / strength) * self.impulses**0.5
            for _ in range(STRETCH):
                while (step := window.step(state)).owed.max(initial=0) > allowed:
                    # The step is taken again. Banks that are nearly due come in too.
                    due = loop.bank_of_state[window.outside[step.owed > allowed / NEAR]]
                    window = Window(loop, distinct(join([window.banks, due])))
                    state = window.entered(state)
                state, cost, energy = step.state, cost + step.cost, energy + step.energy
                self.missed += step.missed
            self._count(cost, max(energy, held := state.energy()))
            self.state = state = self._with_fewer_columns(state)
            is_fading = self._energies[-1] < self.energy / self.stretches
            if self.has_died_out or (is_fading and state.x.shape[1] <= until_columns):
                return

    def _count(self, cost: float, energy: float) -> None:
        """One more stretch, and the rest too once that is next to nothing."""
        if not energy < BLOWN_UP * self.impulses:
            raise Growing(self.origin)
        if self.stretches * STRETCH > MOST_STEPS:
            raise InputError(
                f"An impulse response has not died out after {MOST_STEPS:,} steps, so the cost "
                "cannot be had. Sample more slowly, or put a weight in Q on what drifts."
            )
        self._energies.append(energy)
        self.cost, self.energy, self.stretches = (
            self.cost + cost,
            self.energy + energy,
            self.stretches + 1,
        )
        self.has_died_out = not energy
        if energy and len(self._energies) >= 4:
            fading = (energy / self._energies[-4]) ** (1 / 3)
            coming = fading * max(energy, fading * self._energies[-2])
            if coming <= (1 - fading) * DIED_OUT * self.energy:
                self.cost, self.has_died_out = self.cost + cost * fading / (1 - fading), True

    def _with_fewer_columns(self, state: State) -> State:
        """Faint patterns are added up, not dropped, so a mode that grows in them still shows."""
        if self.has_died_out:
            return state
        share = FAINT * self.energy / self.stretches / self._energies[-1]
        if share < HOPEFUL and self.stretches % 8:
            return state
        energies, patterns = np.linalg.eigh(state.overlaps())
        faint = np.sum(energies.cumsum() < share * energies.sum())
        if faint < 2:
            return state
        return state.mixed(np.column_stack([patterns[:, :faint].sum(axis=1), patterns[:, faint:]]))
