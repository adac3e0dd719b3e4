"""Random plants, from a noisy step test through `fit` and `plan` to the loop on the true plant."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

import zetanet

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.step_tests import largest_pole, names_in, random_paths, step_test


def is_within_uncertainty(problem: zetanet.FittedProblem, paths: tuple[np.ndarray, ...]) -> bool:
    """For each input's path to its own output. A second lag counts half as dead time."""
    ranges = problem._scenario.problem.uncertainty
    for path in problem._scenario.problem.source.dynamics.paths:
        if path.source == (k := int(problem._scenario.problem.describe("output", path.target)[1:])):
            gain, time_constant, delay = (values[k, k] for values in paths)
            *second, first = np.sort(np.abs(np.roots(path.den[::-1])))
            errors = (
                gain / path.num[-1] - 1,
                time_constant / (first + sum(second) / 2) - 1,
                delay - path.delay - sum(second) / 2,
            )
            if (np.abs(errors) > [ranges.gain, ranges.time_constant, ranges.delay]).any():
                return False
    return True


def outcomes(seed: int) -> dict[str, bool]:
    paths, rng = random_paths(seed), np.random.default_rng(seed)
    log = step_test(paths, seed, int(rng.choice([200, 400, 800])), 40, rng.uniform(0.05, 0.5))
    try:
        problem = zetanet.fit(log, **names_in(log))
        is_stable = largest_pole(zetanet.plan(problem), paths) < 1
    except zetanet.InputError as refusal:
        print(f"seed {seed}: {refusal}")
        return {"refused": True}
    has_warned = bool(problem.fit.notices)
    return {
        "stable": is_stable,
        "warned": has_warned,
        "unstable with no warning": not (is_stable or has_warned),
        "within the uncertainty": is_within_uncertainty(problem, paths),
    }


if __name__ == "__main__":
    count, totals = int(sys.argv[1]) if sys.argv[1:] else 50, Counter[str]()
    for seed in range(count):
        totals.update({key: int(value) for key, value in outcomes(seed).items()})
    print(f"Of {count} plants: {', '.join(f'{n} {key}' for key, n in totals.items())}")
