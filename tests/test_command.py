"""The command line, run as users run it."""

import os
import pty
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import polars as pl
import pytest

import crpslearn as cl
from cases import close, command


@pytest.fixture
def folder(prices, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices[0].write_csv("forecasts.csv")
    prices[1].write_parquet("observed.parquet")
    return tmp_path


HISTORY = ("forecasts.csv", "--observed", "observed.parquet")


def test_the_demo_says_that_it_is_simulated():
    printed = command("demo").stdout
    assert printed.startswith("Simulated")
    assert "better than equal weights" in printed


def test_combine_writes_scores_and_says_what_it_read(folder, price_data):
    done = command(
        "combine",
        *HISTORY,
        "--out",
        "out.parquet",
        "--weights",
        "w.csv",
        "--burn-in",
        5,
        "--forget",
        0,
        "--forget",
        0.1,
    )
    expected = cl.combine(price_data, cl.grid(forget=[0, 0.1]))
    assert pl.read_parquet("out.parquet").equals(expected.to_polars())
    assert pl.read_csv("w.csv").height == expected.weights[1:].size
    assert f"{expected.summary(5)['loss'][0]:.6f}" in done.stdout
    assert "marginal: hour" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("combine", "nowhere.csv"), "nowhere.csv could not be read"),
        (("combine", "forecasts.csv"), "--observed"),
        (("combine", *HISTORY, "--time", "when"), "no column 'when'"),
        (("combine", *HISTORY, "--out", "forecasts.csv"), "also uses it"),
        (("combine", *HISTORY, "--out", "no/out.csv"), "no folder"),
        (("combine", *HISTORY, "--burn-in", 40), "from 0 to 39"),
        (("update", "observed.parquet", "--state", "typo"), "no model at typo"),
        (("update", "observed.parquet", "--state", "forecasts.csv"), "not a crpslearn state file"),
    ],
)
def test_mistakes_get_one_line(folder, arguments, message):
    last = command(*arguments, ok=False).stderr.splitlines()[-1]
    assert last.startswith("error: ")
    assert message in last


def test_a_bar_shows_on_a_terminal():
    script = (
        "import time; from crpslearn._runtime import reporter\nwith reporter(None, 'Combining', "
        "2) as report: time.sleep(0.4); report and report(1)"
    )
    ours, theirs = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", script],
        stderr=theirs,
        check=True,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(theirs)
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        assert b"Combining" in terminal.read(10_000)
    assert not subprocess.run(
        [sys.executable, "-c", script], capture_output=True, check=True
    ).stderr


def test_updates_at_once_lose_nothing(folder, prices, price_data):
    forecasts, observed = prices
    for number in (1, 2):
        forecasts.filter(date=date(2024, 1, number)).write_csv(f"day{number}.csv")
    command(
        "predict",
        "day1.csv",
        "--state",
        "model",
        "--out",
        "first.csv",
        "--create",
        "--preset",
        "constant",
    )
    for part in range(4):
        observed.filter(pl.col("hour") % 4 == part, date=date(2024, 1, 1)).write_csv(
            f"part{part}.csv"
        )
    with ThreadPoolExecutor(4) as pool:
        list(
            pool.map(
                lambda part: command("update", f"part{part}.csv", "--state", "model"), range(4)
            )
        )
    for _ in range(2):
        command("predict", "day2.csv", "--state", "model", "--out", "second.csv")
        close(
            pl.read_csv("second.csv")["value"],
            cl.combine(price_data, "constant").predictions[1].ravel(),
        )


def test_a_locked_model_makes_others_wait(tmp_path):
    with (
        cl.Combiner.lock(tmp_path / "model"),
        ThreadPoolExecutor(1) as pool,
        pytest.raises(cl.StateFileError, match="in use"),
    ):
        pool.submit(cl.Combiner.lock(tmp_path / "model", timeout=0.1).__enter__).result()


def test_study_prints_its_table_and_draws_its_figures(folder):
    budgets = ("--sampling-budget", 4, "--fix-budget", 3, "--online-budget", 2)
    printed = command(
        "study", *HISTORY, "--out", "table.csv", "--rule", "ewa", "--figures", "figures", *budgets
    ).stdout
    assert pl.read_csv("table.csv").height == printed.count(" s)") == 17
    assert len(list((folder / "figures").glob("*.png"))) == 8
    assert not list(folder.glob("*.checkpoint"))
