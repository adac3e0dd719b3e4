import numpy as np
import pandas as pd
import pytest
from support.cases import ROOT, problem_of
from support.marks import long_after
from support.step_tests import largest_pole, names_in, random_paths, step_test

import zetanet
from zetanet.planner.analysis.mean_square import cost_of_noise_alone
from zetanet.planner.analysis.robustness import Trials
from zetanet.planner.planning import make_plan
from zetanet.scenarios.files.document import read_document

COLUMN = {"inputs": "reflux,steam", "outputs": "top,bottom"}
TRUE_COLUMN = [
    ("reflux", "top", 4.1, 22, 3.4),
    ("steam", "top", -2.2, 31, 6),
    ("reflux", "bottom", 1.9, 15, 8.5),
    ("steam", "bottom", -5.6, 12, 2.2),
]
ONE_LAG = np.array([[2.0]]), np.array([[10.0]]), np.array([[3]])


@pytest.mark.long
def test_the_column_goes_from_its_log_to_a_plan_near_the_true_optimum(zetanet):
    options = "--inputs", COLUMN["inputs"], "--outputs", COLUMN["outputs"], "--out", "column.yaml"
    found = zetanet.json("fit", ROOT / "examples" / "column.csv", *options, "--plot", "fit.png")
    assert found["gains"] == pytest.approx(np.array([[4.1, -2.2], [1.9, -5.6]]), rel=0.08)
    assert [one["name"] for one in found["outputs"]] == ["top", "bottom"]
    assert not found["notices"] and (zetanet.folder / "fit.png").stat().st_size > 20_000

    data = read_document(zetanet.folder / "column.yaml").data | {"Qy": 1, "R": 0.1, "Qi": None}
    keys = "from", "to", "gain", "time_constant", "delay"
    paths = [dict(zip(keys, path, strict=True)) for path in TRUE_COLUMN]
    true = problem_of(data | {"transfer": paths, "W": 9e-4, "V": 1e-4, "uncertainty": None})
    plan = make_plan(problem_of(data))
    assert 0.0006935 <= cost_of_noise_alone(Trials(plan).loop_on(true)) <= 1.25 * 0.0006935


@pytest.mark.long
def test_a_house_under_feedback_with_gaps_and_loads():
    rooms = "living", "bed", "office"
    problem = zetanet.fit(
        ROOT / "examples" / "house" / "log.csv",
        inputs=[f"{room}_valve" for room in rooms],
        outputs=[f"{room}_temp" for room in rooms],
        loads="outdoor,sun",
    )
    assert max(one["held_out_rms"] for one in problem.fit.outputs) < 0.3
    assert np.diag(problem.fit.gains).min() > 0.05 and np.min(problem.fit.gains) >= 0
    assert np.min(problem.fit.load_gains) > 0 and not problem.fit.notices
    assert zetanet.plan(problem, robust=False).simulate(50).u.mean() == pytest.approx(29, abs=8)


@pytest.mark.parametrize("seed", long_after(0, range(3)))
def test_the_plan_of_a_fit_is_stable_on_the_true_plant(seed):
    """`benchmarks/fitted_plans.py` does this for 50 plants."""
    paths = random_paths(seed)
    log = step_test(paths, seed)
    problem = zetanet.fit(log, **names_in(log))
    assert np.diag(problem.fit.gains) == pytest.approx(np.diag(paths[0]), rel=0.1)
    assert largest_pole(zetanet.plan(problem), paths) < 1


def test_feedback_in_the_log_does_not_bias_the_gain():
    rng, pole = np.random.default_rng(0), np.exp(-0.1)
    steps = rng.choice([-0.3, 0.3], 60).repeat(50)
    x, drift, rows = 0.0, 0.0, []
    for t, step in enumerate(steps):
        drift = 0.95 * drift + 0.05 * rng.normal()
        y = x + drift
        rows.append((t, u := step - y, y))
        x = pole * x + 2 * (1 - pole) * u
    log = pd.DataFrame(rows, columns=["time", "u", "y"])
    assert zetanet.fit(log, inputs="u", outputs="y").fit.gains == [[pytest.approx(2, rel=0.1)]]


def test_a_path_that_is_not_there_is_dropped():
    paths = np.array([[2, 0], [0.8, -1.5]]), np.full((2, 2), 12.0), np.full((2, 2), 2)
    log = step_test(paths, 3)
    gains = zetanet.fit(log, **names_in(log)).fit.gains
    assert gains[0][1] == 0 and gains == pytest.approx(paths[0], rel=0.05)


def test_uneven_times_gaps_and_a_longer_period_give_the_same_model():
    log = step_test(ONE_LAG, 0, steps=1500)
    is_kept = (np.random.default_rng(0).random(1500) < 0.8) | (log.u0.diff() != 0)
    uneven = log[is_kept & ~log.time_s.between(520, 540)].copy()
    uneven.loc[uneven.index[::17], "y0"] = np.nan
    for period in (None, "3s"):
        problem = zetanet.fit(uneven, inputs="u0", outputs="y0", period=period)
        (path,) = problem._scenario.own_keys["transfer"]
        assert (path["gain"], path["time_constant"]) == pytest.approx((2, 10), rel=0.06)
        assert path["delay"] == pytest.approx(3, abs=0.7)


def test_what_the_data_cannot_tell_is_refused_with_the_test_that_would():
    log = step_test(random_paths(1), 0).assign(still=5.0, twin=lambda log: 2 * log.u0 + 1)
    log["idle"] = np.random.default_rng(0).choice([0.0, 1.0], 20).repeat(30)
    for inputs, words in (
        ("u0,still", "still never moved"),
        ("u0,twin", "u0 and twin always moved together"),
        ("u0,u1,idle", "no effect of idle"),
    ):
        with pytest.raises(zetanet.InputError, match=f"{words}.*one input at a time"):
            zetanet.fit(log, inputs=inputs, outputs="y0,y1")


def test_a_time_constant_longer_than_the_log_is_no_confident_model():
    slow = np.array([[20.0]]), np.array([[2000.0]]), np.array([[0]])
    log = step_test(slow, 0, steps=300, noise=0.02)
    (notice, *_) = zetanet.fit(log, **names_in(log)).fit.notices
    assert "pins the model down poorly" in notice and "A step test would tell" in notice


@pytest.mark.long
def test_a_wrong_column_lists_the_right_ones_and_an_edited_file_is_kept(zetanet):
    step_test(ONE_LAG, 0).to_csv(zetanet.folder / "log.csv", index=False)
    fit = "fit", "log.csv", "--inputs", "u0", "--out", "plant.yaml", "--outputs"
    assert "Its columns are: time_s, u0, y0." in zetanet(*fit, "temp", status=2)
    zetanet(*fit, "y0")
    zetanet(*fit, "y0")
    with (zetanet.folder / "plant.yaml").open("a") as file:
        file.write("u_max: 100\n")
    zetanet(*fit, "y0", status=2)
    assert (zetanet.folder / "plant.yaml").read_text().endswith("u_max: 100\n")


@pytest.mark.parametrize("name", ["a: b", "#1", "on", "1e3x", 'say "hi"', "größe"])
def test_a_columns_name_stays_text(name, tmp_path):
    log = step_test(ONE_LAG, 0, steps=300).rename(columns={"y0": f"{name} (°C)"})
    zetanet.fit(log, inputs="u0", outputs=[name]).save(tmp_path / "plant.yaml")
    (node,) = read_document(tmp_path / "plant.yaml").data["nodes"]
    assert node["outputs"] == [name]
