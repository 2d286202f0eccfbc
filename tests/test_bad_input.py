"""Bad input gets a named error that says what and where."""

import signal
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import make

CASE = make()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"experts": CASE.experts[:5]}, r"observed has shape \(20, 3\)"),
        ({"experts": CASE.experts[0, 0]}, "must have shape"),
        ({"experts": CASE.experts[..., :0]}, "none of them 0"),
        ({"experts": "text"}, "array of numbers"),
        ({"experts": CASE.experts * 1j}, "array of numbers"),
        ({"experts": CASE.experts * 1e200}, "too large"),
        ({"levels": [0.1, 0.5]}, "5 levels, but levels has 2"),
        ({"levels": [0.1, 0.5, 0.4, 0.6, 0.7]}, "0.4 follows 0.5"),
        ({"levels": [0.1, 0.2, np.nan, 0.6, 0.7]}, "strictly between"),
        ({"delay": -1}, "0 or more"),
        ({"delay": 0.5}, "whole numbers"),
        ({"delay": [1, 2]}, "each of 3 marginals"),
    ],
)
def test_arrays(changes, message):
    with pytest.raises(cl.DataError, match=message):
        cl.Forecasts.from_arrays(**vars(CASE) | changes)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cl.Params("hedge"), "rule must be one of"),
        (lambda: cl.Params(forget=1.5), "forget must be a finite number from 0 to 1"),
        (lambda: cl.Params(gamma=np.nan), "gamma"),
        (lambda: cl.Params(soft_threshold=10**400), "soft_threshold"),
        (lambda: cl.Params(smooth_levels=3), "smooth_levels must be a Smooth"),
        (lambda: cl.Smooth(-1), "penalty"),
        (lambda: cl.Smooth(1, degree=0), "degree"),
        (lambda: cl.Basis(2.5), "knots must be a whole number"),
        (lambda: cl.Basis(2, mu=1), "mu"),
        (lambda: cl.Smooth.graph(1, [("a", "b", -1)]), "between 'a' and 'b'"),
        (lambda: cl.grid(forgett=[0]), "forgett"),
        (lambda: cl.grid(forget=[]), "no values for forget"),
        (lambda: cl.grid(forget=[0, 7], sample=1), "forget"),
        (lambda: cl.Combiner("best"), "the presets are"),
        (lambda: cl.Combiner([]), "from 1 to"),
        (lambda: cl.Combiner(forget=0.1), "goes in Params"),
        (lambda: cl.Combiner(threads=0), "threads"),
        (lambda: cl.Combiner(memory="lots"), "memory"),
        (lambda: cl.Combiner(lower=2, upper=1), "above upper"),
        (lambda: cl.Combiner(prior=[0, 0]), "positive weight"),
        (lambda: cl.combine(CASE.data(), prior=[1, 2]), "does not broadcast"),
        (lambda: cl.combine(CASE.data(), loss="expectile", calibrate=True), "expectile"),
        (lambda: cl.combine(CASE.data()).summary(20), "only 20"),
    ],
)
def test_settings(build, message):
    with pytest.raises(cl.ParameterError, match=message):
        build()


def test_a_huge_grid_is_sampled_without_being_built():
    values = np.linspace(0.1, 0.9, 30)
    smooths = cl.Smooth.grid(
        penalty=values,
        mu=values,
        sigma=values,
        noncentrality=values,
        tailweight=values,
        alpha=values,
    )
    choices = {
        "forget": values,
        "gamma": values,
        "smooth_levels": smooths,
        "smooth_marginals": smooths,
    }
    drawn = cl.grid(sample=50, seed=1, **choices)
    assert len(set(drawn)) == 50
    assert drawn == cl.grid(sample=50, seed=1, **choices) != cl.grid(sample=50, seed=2, **choices)
    with pytest.raises(cl.ParameterError, match="sample="):
        cl.grid(**choices)


def test_a_job_that_cannot_fit_is_refused_before_any_work():
    wide = make(2, 1000, 500, 20).data()
    with pytest.raises(cl.MemoryLimitError, match=r"GB of memory.*candidates' state"):
        cl.Combiner([cl.Params()] * 50_000).run(wide)
    with pytest.raises(cl.MemoryLimitError, match="the budget is 1 MB"):
        cl.combine(wide, "pointwise", memory="1MB")


def test_single_precision_refuses_data_beyond_its_range():
    with pytest.raises(cl.DataError, match="single precision"):
        cl.combine(CASE.data(experts=CASE.experts * 1e20), precision="single")


def test_a_wrong_marginal_is_refused_with_the_sizes(prices):
    table = prices[0].with_columns(row=pl.int_range(pl.len()))
    with pytest.raises(
        cl.DataError, match=r"40 \(date\) × 34,560 \(row\) × 9 \(quantile\) × 4 \(model\)"
    ):
        cl.Forecasts.from_long(table, marginal="row")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f, o: (f.drop("value"), o), "no column that looks like the value"),
        (lambda f, o: (f.rename({"hour": "slot"}), o), "differ in 'slot'"),
        (lambda f, o: (f.clear(), o), "no rows"),
        (
            lambda f, o: (f.with_columns(pl.col("hour").replace(3, None)), o),
            "'hour' is empty at row 108",
        ),
        (lambda f, o: (f, o.with_columns(pl.col("hour") + 1)), "same start"),
        (
            lambda f, o: (f, o.with_columns(pl.col("date").dt.offset_by("1y"))),
            "no outcome in the outcomes matches",
        ),
        (lambda f, o: (f, o.with_columns(pl.col("date").cast(pl.Int32))), "whole numbers, but"),
        (lambda f, o: ({"a": 1}, o), "must be a path"),
        (lambda f, o: ("nowhere.csv", o), "nowhere.csv could not be read"),
    ],
)
def test_tables(prices, change, message):
    with pytest.raises(cl.DataError, match=message):
        cl.Forecasts.from_long(*change(*prices))


def test_importing_loads_no_extra_and_a_missing_one_says_how_to_get_it(monkeypatch):
    check = (
        "import sys, crpslearn; print(sorted({'matplotlib', 'optuna', 'dask', "
        "'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "[]"
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(cl.MissingExtraError, match=r"pip install '.\[tune\]'"):
        cl.tune(CASE.data(), strategy="bayesian_fix")


def test_ctrl_c_stops_a_job_that_would_take_an_hour():
    script = """
import numpy as np, crpslearn as cl
arrays = np.random.rand(500, 24, 99, 8), np.zeros((500, 24)), np.arange(1, 100) / 100
data, report = cl.Forecasts.from_arrays(*arrays), lambda done, _: done and print(done, flush=True)
try:
    cl.combine(data, [cl.Params()] * 50_000, threads=1, progress=report)
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as job:
        try:
            job.stdout.readline()
            job.send_signal(signal.SIGINT)
            assert job.communicate(timeout=60)[0].endswith("interrupted\n")
        finally:
            job.kill()
