"""Racing, against the same candidates run to the end."""

import pickle

import numpy as np
import pytest

import crpslearn as cl
from cases import command, make, same
from contract import calls_and_saving, no_look_ahead, threads_and_stretches

GRID = cl.grid(forget=np.linspace(0, 0.5, 15), gamma=2.0 ** np.arange(-4, 6))


def dropped_by_hand(losses):
    """Who is in the race at each step, from the losses of a run without one."""
    scores, running, history = losses.cumsum(axis=0), np.arange(losses.shape[1]), []
    for step in range(len(losses) + 1):
        history.append(running)
        if step in (16, 32, 64):
            order = np.argsort(scores[step - 1, running], kind="stable")
            running = np.sort(running[order[: max(32, -(-len(running) // 2))]])
    return history, np.vstack([np.zeros(losses.shape[1]), scores])


@pytest.mark.parametrize("memory", [None, "0.6MB"])
def test_the_leader_is_the_best_of_those_still_running(memory):
    data, seen = make(80, 4, 5, 3).data(), []
    options = {"memory": memory, "progress": lambda done, total: seen.append((done, total))}
    raced = cl.combine(data, GRID, race=True, **options)
    losses = cl.combine(data, GRID).candidate_losses
    running, scores = dropped_by_hand(losses)
    same(raced.selected, [own[scores[step, own].argmin()] for step, own in enumerate(running)])
    assert [len(running[step]) for step in (16, 17, 33, 65)] == [150, 75, 38, 32]
    for step in range(80):
        expected = np.full(len(GRID), np.nan)
        expected[running[step + 1]] = losses[step, running[step + 1]]
        same(raced.candidate_losses[step], expected)
    assert max(seen) == (80 * len(GRID), 80 * len(GRID))


@pytest.mark.parametrize("pool", [False, True])
def test_a_race_keeps_the_contract(pool):
    case = make(40, 2, 3, 3, series=3, gaps=0.2, delay=[0, 2])
    for check in (no_look_ahead, calls_and_saving):
        check(case, GRID, {"race": True, "pool": pool})
    threads_and_stretches(case, GRID[::2], {"race": True, "pool": pool, "calibrate": [0.1]})


def test_a_live_model_races_as_the_backtest_does_and_sheds_the_dropped():
    case = make(36, 4, 9, 4)
    model, predictions, sizes = cl.Combiner(GRID, race=True), [], []
    for experts, observed in zip(case.experts, case.observed, strict=True):
        step = cl.Forecasts.from_arrays(experts[None], levels=case.levels)
        predictions.append(model.predict(step).predictions[0])
        model.update(observed)
        if len(predictions) in (15, 35):
            sizes.append(len(saved := pickle.dumps(model)))
            model = pickle.loads(saved)
    same(predictions, cl.combine(case.data(), GRID, race=True).predictions)
    assert sizes[1] < 0.5 * sizes[0]


def test_a_series_that_joins_later_starts_a_race_of_its_own():
    case = make(40, 2, 3, 3, series=2)
    data, model = case.data(dated=True), cl.Combiner(GRID, race=True)
    model.run(data.select(series="0"))
    late = model.run(data.select(series="1"))
    same(late.predictions[0], cl.combine(data, GRID, race=True).predictions[1])


def test_nobody_is_dropped_on_a_tie_or_without_outcomes():
    case = make(30, 2, 3, 3)
    for early in (0, np.nan):
        case.experts[:20], case.observed[:20] = 0, early
        raced = cl.combine(case.data(), GRID, race=True)
        same(raced.candidate_losses, cl.combine(case.data(), GRID).candidate_losses)


def test_tune_and_the_command_race(tmp_path, price_data):
    losses = cl.tune(price_data, budget=70, race=True).candidate_losses
    assert (~np.isnan(losses[[0, 20, -1]])).sum(axis=1).tolist() == [70, 35, 32]
    for name, table in zip(("forecasts", "observed"), cl.simulate_prices(34), strict=True):
        table.write_parquet(tmp_path / f"{name}.parquet")
    grid = [f"--forget={n / 20}" for n in range(10)] + [f"--gamma={n}" for n in range(1, 9)]
    files = ("forecasts.parquet", "--observed", "observed.parquet")
    command("combine", *files, *grid, "--race", "--state", "model", cwd=tmp_path)
    later = cl.Combiner.load(tmp_path / "model").predict(price_data[34:35])
    assert np.isnan(later.candidate_losses).sum() == 80 - 32
