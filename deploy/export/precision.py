"""The two kinds of number that the C can compute with."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...planner.nodes.overflow import LARGEST, LARGEST_READING
from ...planner.numerics.arrays import Floats


@dataclass(frozen=True)
class Precision:
    """`largest` and `largest_reading` are as in `soundness`. `endless` stands for no limit."""

    name: str
    dtype: np.dtype
    suffix: str
    largest: float
    largest_reading: float
    endless: float

    @property
    def epsilon(self) -> float:
        return float(np.finfo(self.dtype).eps)

    @property
    def spacing(self) -> float:
        """Take this share of its size off a number, and rounding gives the number next to it."""
        return self.epsilon / 2 * (1 + self.epsilon)

    def rounded(self, values: ArrayLike) -> Floats:
        """Without subnormal numbers, which some processors lack."""
        values = np.clip(values, -self.endless, self.endless).astype(self.dtype)
        return np.where(np.abs(values) < np.finfo(self.dtype).tiny, 0, values)

    def rounded_down(self, values: Floats) -> Floats:
        nearest = self.rounded(values)
        is_above = (nearest > values) & np.isfinite(values)
        return np.where(is_above, np.nextafter(nearest, -np.inf), nearest)

    def literal(self, value: float) -> str:
        """The shortest text that C reads as this very number."""
        return str(self.dtype.type(value)) + self.suffix


DOUBLE = Precision("double", np.dtype(np.float64), "", LARGEST, LARGEST_READING, 1e300)
FLOAT = Precision("float", np.dtype(np.float32), "f", 1e18, 1e15, 1e37)
