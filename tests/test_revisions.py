"""Outcomes that are revised or replaced."""

import pickle
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import SMOOTHED, close, same
from daily import day, forecasts, outcomes

WEEKS = [0, 1, 2, 3, 5, 6, 7, 8, 9, 10]


def weekly(seed):
    """Horizons from -1, a week off, a series with gaps, and revisions at irregular times."""
    rng = np.random.default_rng(seed)
    rows = [
        (key, day(7 * week), day(7 * (week + ahead)), expert, level, 10 + rng.normal() + 3 * level)
        for key in "xy"
        for week in WEEKS
        if key == "x" or week % 3 != 2
        for ahead in (-1, 0, 1)
        for expert in "abc"
        for level in (0.25, 0.75)
    ]
    vintages = [
        (key, day(7 * week), day(7 * week + late), 10 + 3 * rng.normal())
        for key in "xy"
        for week in range(-1, 12)
        for late in sorted(set(rng.integers(2, 30, 4).tolist()))
    ]
    columns = ["series", "origin", "target_date", "model", "level", "value"]
    return (
        pl.DataFrame(rows, columns, orient="row"),
        pl.DataFrame(vintages, ["series", "target_date", "as_of", "observed"], orient="row"),
    )


def read(table, observed=None, **options):
    return cl.Forecasts.from_long(table, observed, series="series", **options)


@pytest.mark.parametrize(
    ("way", "params", "pool", "delay"),
    [
        ("so far", "auto", None, 0),
        ("this week's", SMOOTHED, False, 0),
        ("all at once", SMOOTHED, True, 2),
        ("as Forecasts", SMOOTHED, True, 0),
        ("runs", "auto", None, 0),
        ("runs", SMOOTHED, False, 2),
    ],
)
def test_dated_revisions_are_learned_as_in_a_backtest(params, pool, delay, way):
    table, vintages = weekly(delay)
    backtest = cl.combine(read(table, vintages, delay=delay), params, pool=pool).to_polars()
    model, issued, last = cl.Combiner(params, pool=pool), [], day(-100)
    for (today,), part in table.sort("origin").group_by("origin", maintain_order=True):
        known = vintages.filter(pl.col("as_of") < today)
        if way == "runs":
            issued.append(model.run(read(part, known, delay=delay)).to_polars())
            continue
        # An outcome may be published before its forecast of horizon -1 is made.
        recent = (pl.col("as_of") >= last) | (pl.col("target_date") >= last - timedelta(7))
        given = {"so far": known, "this week's": known.filter(recent), "all at once": vintages}
        if model.steps:
            model.update(given[way] if way in given else read(table, vintages))
        issued.append(model.predict(read(part, delay=delay)).to_polars())
        model, last = pickle.loads(pickle.dumps(model)), today
    keys = backtest.columns[:-1]
    close(pl.concat(issued).sort(keys)["value"], backtest.sort(keys)["value"])


@pytest.mark.parametrize("cut", [2, 6])
def test_two_runs_with_the_whole_table_of_revisions_give_the_backtest(cut):
    table, vintages = weekly(7)
    early, model = pl.col("origin") < day(7 * cut), cl.Combiner()
    model.run(read(table.filter(early), vintages))
    later = model.run(read(table.filter(~early), vintages)).to_polars()
    close(later["value"], cl.combine(read(table, vintages)).to_polars().filter(~early)["value"])


def test_the_file_that_a_model_was_trained_on_changes_nothing():
    table, vintages = weekly(0)
    model = cl.Combiner()
    model.run(read(table, vintages))
    before, report = pickle.dumps(model), model.update(vintages)
    assert (report.accepted, report.revised, report.repeated) == (0, 0, table.height // 6)
    # Nor does an older snapshot take a later revision back.
    assert model.update(vintages.filter(pl.col("as_of") < day(40))).revised == 0
    assert pickle.dumps(model) == before


def test_revisions_may_come_in_any_order():
    clean, muddled = cl.Combiner(SMOOTHED), cl.Combiner(SMOOTHED)
    for model in (clean, muddled):
        model.predict(forecasts(0))
    muddled.update(outcomes(0).with_columns(pl.col("observed") * 2, as_of=day(366)))
    for model in (clean, muddled):
        model.predict(forecasts(1))
        model.update(outcomes(0).with_columns(as_of=day(1)))
    found = muddled.predict(forecasts(2))
    same(found.predictions, clean.predict(forecasts(2)).predictions)
    assert np.ptp(found.weights[0]) > 0.01


def test_a_revision_says_whether_its_outcome_had_been_learned():
    model = cl.Combiner()
    model.predict(forecasts(0))
    model.update(outcomes(0).with_columns(as_of=day(0)))
    model.predict(forecasts(1))
    model.update(outcomes(1).with_columns(as_of=day(1)))
    revised = outcomes([0, 1]).with_columns(pl.col("observed") + 1, as_of=day(2))
    assert model.update(revised) == cl.UpdateReport(revised=6, already_learned=3)
    assert model.update(revised) == cl.UpdateReport(repeated=6)


def test_a_wrong_outcome_that_is_replaced_in_time_leaves_no_trace():
    clean, mended = cl.Combiner(), cl.Combiner()
    for model in (clean, mended):
        model.predict(forecasts(0))
    clean.update(outcomes(0))
    mended.update(outcomes(0).with_columns(pl.col("observed") * 1000))
    with pytest.raises(cl.ConflictError, match=r"--replace.*--keep-first.*as_of"):
        mended.update(outcomes(0))
    assert mended.update(outcomes(0), on_conflict="replace") == cl.UpdateReport(replaced=3)
    same(mended.predict(forecasts(1)).predictions, clean.predict(forecasts(1)).predictions)
    assert mended.status().record.equals(clean.status().record)


def test_one_that_the_latest_forecast_learned_is_undone_by_reissuing_that():
    clean, mended = cl.Combiner(), cl.Combiner()
    for model, factor in ((clean, 1), (mended, 1000)):
        model.predict(forecasts(0))
        model.update(outcomes(0).with_columns(pl.col("observed") * factor))
        model.predict(forecasts(1))
    report = mended.update(outcomes(0), on_conflict="replace")
    assert report == cl.UpdateReport(replaced=3, already_learned=3)
    assert mended.update(outcomes(0)) == cl.UpdateReport(repeated=3)
    mended.predict(forecasts(1), replace=True)
    assert pickle.dumps(mended) == pickle.dumps(clean)
