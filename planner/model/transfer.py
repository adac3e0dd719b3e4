"""From transfer functions with dead times to one model in steps, which is exact at the samples.

Each path runs with no delay. A dead time of k - m steps, with k whole and m below 1, reads the
path m into a step, and sends that down the last k places of a line that ends in the output.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Indices, largest, spectral_radius
from ..numerics.sparse import assembled, to_sparse
from ..support.errors import InputError

# A mode beyond this radius is taken out if no input moves it, or if no output sees it.
LASTING = 1 - 1e-4
RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Path:
    """num / den, in s or in z, from an input to an output. The unit of all times is one step."""

    source: int
    target: int
    num: Floats
    den: Floats
    delay: float
    is_continuous: bool

    @property
    def order(self) -> int:
        return len(self.den) - 1

    @property
    def acts_at_once(self) -> bool:
        return self.delay == 0 and len(self.num) == len(self.den)

    @property
    def lag(self) -> int:
        """The places that it takes in its output's line."""
        return 1 if self.acts_at_once else math.ceil(self.delay)


class System(NamedTuple):
    """x⁺ = Ax + Bu and y = Cx. `serves` has the output that each state was made for."""

    A: Floats
    B: Floats
    C: Floats
    serves: Indices

    @property
    def dual(self) -> "System":
        """Its inputs move the modes that this one's outputs see."""
        return System(self.A.T, self.C.T, self.B.T, self.serves)


def count_states(paths: Sequence[Path], outputs: int) -> Indices:
    """Those for each output, before any are found to be hidden."""
    counts = _line_lengths(paths, outputs)
    for path in paths:
        counts[path.target] += path.order
    return counts


def realize_paths(paths: Sequence[Path], inputs: int, outputs: int, *, is_large: bool) -> System:
    """A feedthrough with no dead time shows a step later: y is read just before u changes.

    A large plant's matrices are sparse.
    """
    sampled = [_sampled(path) for path in paths]
    y_unit, u_weight = _scales(
        paths, np.array([largest(np.r_[c, d]) for *_, c, d in sampled]), inputs, outputs
    )

    n = int(count_states(paths, outputs).sum())
    lengths = _line_lengths(paths, outputs)
    blocks = defaultdict(list)

    def add(key: str, rows: Any, columns: Any, block: Any) -> None:
        rows, columns = np.atleast_1d(rows, columns)
        blocks[key].append((rows, columns, np.reshape(block, (len(rows), len(columns)))))

    serves = np.repeat(np.arange(outputs), lengths).tolist()
    heads = lengths.cumsum() - lengths
    for output in np.flatnonzero(lengths):
        line = heads[output] + np.arange(lengths[output])
        add("C", output, line[0], 1.0)
        add("A", line, line, np.eye(len(line), k=1))
    for path, (a, b, c, d) in zip(paths, sampled, strict=True):
        own = len(serves) + np.arange(path.order)
        serves += [path.target] * path.order
        scale = y_unit[path.target] * u_weight[path.source]
        entry = heads[path.target] + path.lag - 1
        add("A", own, own, a)
        add("B", own, path.source, b)
        if path.delay == 0:
            add("C", path.target, own, c / scale)
        else:
            add("A", entry, own, c / scale)
        if path.lag:
            add("B", entry, path.source, d / scale)
    A = assembled(blocks["A"], (n, n))
    B = assembled(blocks["B"], (n, inputs))
    C = assembled(blocks["C"], (outputs, n))

    kept = np.array(serves, np.intp)
    if not is_large:
        A, B, C, kept = without_hidden(System(A.toarray(), B.toarray(), C.toarray(), kept))
    elif any(spectral_radius(a) > 1 - 1e-7 for a, *_ in sampled):
        # Paths may share a lasting mode, and it takes the whole plant at once to find that out.
        raise InputError(
            "a plant of this size takes only paths that die out, and no integrator or unstable "
            "one. Give its A, B and C instead."
        )
    return System(A, B * u_weight, C * y_unit[:, None], kept)


def without_hidden(system: System) -> System:
    """Without the lasting modes that no input moves or no output sees. Its gains are near 1."""
    reduced = _without_unmoved(_without_unmoved(system.dual).dual)
    if len(reduced.A) < len(system.A) and not _responds_alike(reduced, system):
        raise InputError(
            "a path that does not die out shows too faintly to be modelled, as an unstable one "
            "does behind a long dead time. Check the signs in den, and the units."
        )
    return reduced


def _responds_alike(reduced: System, whole: System) -> bool:
    """To a pulse, for as many steps as the whole has states. That is past every dead time."""
    A = to_sparse(whole.A)
    reduced_A = to_sparse(reduced.A)
    x, reduced_x, size = whole.B, reduced.B, 1.0
    with np.errstate(all="ignore"):
        for _ in range(len(x) + 1):
            y = whole.C @ x
            size = max(size, largest(y))
            if not largest(reduced.C @ reduced_x - y) < 1e-6 * size:
                return False
            if size > 1e100:
                break
            x = A @ x
            reduced_x = reduced_A @ reduced_x
    return True


def growths_unseen(paths: Sequence[Path]) -> Floats:
    """The logarithm of what each path's fastest mode grows by, before any path shows it."""
    with np.errstate(divide="ignore"):
        rates = [
            (poles.real if path.is_continuous else np.log(np.abs(poles))).max(initial=0)
            for path in paths
            for poles in [np.roots(path.den)]
        ]
    delays = np.array([path.delay for path in paths])
    return np.array([rate and rate * delays[np.isclose(rates, rate)].min() for rate in rates])


def _scales(
    paths: Sequence[Path], gains: Floats, inputs: int, outputs: int
) -> tuple[Floats, Floats]:
    """Of y and u. Ranks are decided where the gains are near 1, whatever the user's units."""
    targets, sources = np.transpose([(path.target, path.source) for path in paths])
    y_unit = _largest_of_each(targets, gains, outputs)
    return y_unit, _largest_of_each(sources, gains / y_unit[targets], inputs)


def _line_lengths(paths: Sequence[Path], outputs: int) -> Indices:
    lengths = np.zeros(outputs, np.intp)
    for path in paths:
        lengths[path.target] = max(lengths[path.target], path.lag)
    return lengths


def _largest_of_each(entries: Indices, sizes: Floats, count: int) -> Floats:
    found = np.zeros(count)
    np.maximum.at(found, entries, sizes)
    return np.where(found > 0, found, 1.0)


def companion(num: Floats, den: Floats) -> tuple[Floats, Floats, Floats, float]:
    """a, b, c and d of a proper num / den, in the controllable form, balanced."""
    from scipy.linalg import matrix_balance

    n = len(den) - 1
    num = np.pad(num, (n + 1 - len(num), 0)) / den[0]
    den = den / den[0]
    d = float(num[0])
    if n == 0:
        return np.zeros((0, 0)), np.zeros(0), np.zeros(0), d
    plain = np.vstack([-den[1:], np.eye(n - 1, n)])
    a, (scale, _) = matrix_balance(plain, permute=False, separate=True)
    return a, np.eye(n)[0], (num[1:] - d * den[1:]) * scale / scale[0], d


def _sampled(path: Path) -> tuple[Floats, Floats, Floats, float]:
    """x⁺ = ax + bu, and the output cx + du that the dead time's whole steps are still to delay."""
    from scipy.linalg import expm

    n, (a, b, c, d) = path.order, companion(path.num, path.den)
    if n == 0 or not path.is_continuous:
        return a, b, c, d
    generator = np.vstack([np.column_stack([a, b]), np.zeros(n + 1)])
    with np.errstate(all="ignore"):
        step = expm(generator)
        part = expm((math.ceil(path.delay) - path.delay) * generator)
    if not largest(step) < 1e100:
        raise InputError("a path overflows within one period. Shorten it, or check the units.")
    return step[:n, :n], step[:n, n], c @ part[:n, :n], d + float(c @ part[:n, n])


def _without_unmoved(system: System) -> System:
    """For each lasting mode that no input moves from 0, one state follows from the rest."""
    from scipy.linalg import null_space, qr, schur

    A, B, C, serves = system
    if spectral_radius(A) <= LASTING:
        return system
    form: tuple = schur(A.T, sort=lambda real, imaginary: math.hypot(real, imaginary) > LASTING)
    modes = form[1][:, : form[2]]
    moved = _reachable(modes.T @ A @ modes, modes.T @ B)
    unmoved = (modes @ null_space(moved.T) if moved.size else modes).T
    if not len(unmoved):
        return system
    dropped = np.asarray(qr(unmoved, pivoting=True)[-1])[: len(unmoved)]
    kept = np.setdiff1d(np.arange(len(A)), dropped)
    whole = np.eye(len(A))[:, kept]
    whole[dropped] = -np.linalg.solve(unmoved[:, dropped], unmoved[:, kept])
    whole[np.abs(whole) < 1e-14] = 0
    return System(A[kept] @ whole, B[kept], C @ whole, serves[kept])


def _reachable(A: Floats, B: Floats) -> Floats:
    """Orthonormal columns that span B, AB, A²B and so on."""
    basis = np.zeros((len(A), 0))
    fresh = B
    while fresh.size and basis.shape[1] < len(A):
        for _ in range(2):  # once leaves rounding of the size of the tolerance
            fresh = fresh - basis @ (basis.T @ fresh)
        vectors, values, _ = np.linalg.svd(fresh, full_matrices=False)
        found = vectors[:, values > RANK_TOLERANCE]
        basis = np.hstack([basis, found])
        fresh = A @ found - found
    return basis
