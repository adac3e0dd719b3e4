from dataclasses import replace

import numpy as np
from support.cases import problem_of, scalar_nodes

from zetanet.experiments.comparison.rows import Row
from zetanet.experiments.comparison.verdict import verdict
from zetanet.planner.analysis.misses.result import NetworkCost
from zetanet.planner.model.controller import Controller

PROBLEM = problem_of(scalar_nodes(1, []))


def row(name, cost, error=0.0, **more):
    price = replace(NetworkCost.exact(cost), standard_error=error)
    return Row(name, label=name, perfect=price, lossy=price, **more)


def test_the_best_is_set_against_yours():
    rows = [row("yours", 4), row("planned", 3), row("tuned", 3.5)]
    assert verdict(PROBLEM, rows) == '"planned" is best at 3, 25% below yours at 4.'
    rows[0] = row("yours", 1.5)
    assert verdict(PROBLEM, rows) == 'Yours is best at 1.5, 50% below "planned" at 3.'
    rows[0] = row("yours", None)
    assert verdict(PROBLEM, rows) == '"planned" is best at 3, and yours is unstable.'


def test_costs_tie_within_rounding_and_within_their_errors():
    for yours in (row("yours", 3 + 1e-9), row("yours", 3.1, 0.1)):
        rows = [yours, row("planned", 3)]
        assert verdict(PROBLEM, rows) == 'Yours and "planned" tie for best at 3.'


def test_a_controller_does_not_win_by_lacking_integrators():
    rows = [row("yours", 1), row("planned", 2, with_Qi=5), row("no messages", 1.5, with_Qi=10)]
    text = verdict(replace(PROBLEM, Qi=np.ones(1)), rows)
    assert text.startswith('Counting Qi, "planned" is best at 5, 50% below "no messages"')
    assert "not ranked" in text
    with_Ki = replace(PROBLEM, controller=Controller(Ki=-np.ones((1, 1))))
    assert "set Qi" in verdict(with_Ki, [row("yours", 4), row("planned", 3)])


def test_a_winner_that_diverges_with_the_limits_is_named():
    limited = replace(PROBLEM, u_min=-np.ones(1), u_max=np.ones(1))
    rows = [row("yours", 4, input_peaks=(1.0,)), row("planned", 3)]
    assert verdict(limited, rows).endswith('a run diverged for "planned".')


def test_with_uncertainty_the_mean_decides_and_an_unstable_row_loses():
    def judged(name, cost, mean):
        return row(name, cost, uncertain={"mean_cost": mean, "unstable": int(mean is None)})

    problem = problem_of(scalar_nodes(1, [], uncertainty={"gain": "10%"}))
    rows = [judged("yours", 2, 8), judged("planned", 3, 4), judged("tuned", 1, None)]
    assert verdict(problem, rows) == (
        'By the mean over the plants of `uncertainty`, "planned" is best at 4, 50% below yours at '
        '8, but "tuned" can be unstable with the `uncertainty` or the misses.'
    )
