"""Saved models."""

import copy
import hashlib
import os
import pickle
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import pytest

import crpslearn as cl
import stored
from cases import SMOOTHED, close, make, same
from crpslearn._model.earlier import EarlierStates

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def saved(tmp_path):
    model = cl.Combiner()
    model.run(make().data())
    model.save(tmp_path / "model")
    return tmp_path / "model"


@pytest.mark.parametrize("name", ["auto", "grid"])
def test_format_1_still_loads_and_carries_on(name):
    """Never regenerate these files: they stand for what users have stored."""
    model = cl.Combiner.load(FIXTURES / f"format-1-{name}.state")
    table = pl.read_csv(FIXTURES / "format-1-next.csv", try_parse_dates=True)
    assert model.update(FIXTURES / "format-1-outcomes.csv").accepted == 4
    expected = table.filter(model=name)["value"]
    close(
        model.predict(table.filter(~pl.col("model").is_in(["auto", "grid"]))).to_polars()["value"],
        expected,
    )


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]
)
def test_copies_are_equal_and_independent(duplicate):
    data = make(delay=2, gaps=0.1).data()
    model = duplicate(
        cl.Combiner(
            [SMOOTHED, cl.Params(smooth_marginals=cl.Smooth.graph(1, [(0, 2)]))], prior=[1, 2, 3]
        )
    )
    model.run(data[:10])
    twin = duplicate(model)
    ahead = model.run(data[10:])
    assert twin.steps == 10
    same(twin.run(data[10:]).predictions, ahead.predictions)


def test_the_size_does_not_grow_with_history():
    sizes = []
    for steps in (100, 3000):
        model = cl.Combiner()
        model.run(make(steps, delay=1).data())
        sizes.append(len(pickle.dumps(model)))
    assert sizes[0] == sizes[1]


def newer(raw):
    body = raw[:8] + (3).to_bytes(4, "little") + raw[12:-32]
    return body + hashlib.sha256(body).digest()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda raw: b"", "empty"),
        (lambda raw: raw[:5], "truncated"),
        (lambda raw: raw[:-1], "truncated"),
        (lambda raw: raw + b"\n", "altered"),
        (lambda raw: raw[:-99] + bytes([raw[-99] ^ 1]) + raw[-98:], "altered"),
        (lambda raw: pickle.dumps([]), "not a crpslearn state file"),
        (newer, "format 3, from a newer crpslearn"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(saved, damage, cause):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(cl.StateFileError, match=cause):
        cl.Combiner.load(saved)


def test_a_kill_during_save_leaves_the_old_file_or_the_new(saved):
    script = f"""
import numpy as np, crpslearn as cl
old, new = cl.Combiner.load({str(saved)!r}), cl.Combiner("pointwise")
new.run(cl.Forecasts.from_arrays(np.ones((7, 200, 300)), np.ones((7, 200))))
print(flush=True)
while True:
    new.save({str(saved)!r}, keep=2)
    old.save({str(saved)!r})
"""
    moments = random.Random(0)
    for _ in range(8):
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as saving:
            assert saving.stdout.readline()
            time.sleep(moments.uniform(0, 0.1))
            saving.kill()
        for path in (saved, *EarlierStates.of(saved).files()):
            assert cl.Combiner.load(path).steps in (7, 20)


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize(("change", "outcome"), [("save", [5, 4, 3, 2]), ("rollback", [2, 1])])
def test_a_kill_between_any_two_writes_keeps_the_earlier_states(
    tmp_path, monkeypatch, links, change, outcome
):
    """The folder is copied before each change to it, which is what a kill then would leave."""
    path, data, model = tmp_path / "live/model", make(5).data(dated=True), cl.Combiner("naive")
    path.parent.mkdir()
    for step in range(5):
        model.run(data[step : step + 1])
        if step < 4:
            model.save(path, keep=3)
    remains = []

    def watched(function):
        def call(*arguments, **options):
            remains.append(shutil.copytree(path.parent, tmp_path / str(len(remains))))
            if function.__name__ == "link" and not links:
                raise PermissionError
            return function(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        for name in ("link", "replace", "unlink", "fsync"):
            patch.setattr(os, name, watched(getattr(os, name)))
        model.save(path) if change == "save" else cl.Combiner.rollback(path, 2)

    def steps_back(folder):
        found = [cl.Combiner.load(folder / "model").steps]
        while EarlierStates.of(folder / "model").files():
            found.append(cl.Combiner.rollback(folder / "model").steps)
        return found

    between = [5, 4, 3, 2, 1] if change == "save" else [4, 2, 1]
    assert len(remains) >= 4
    assert all(steps_back(folder) in ([4, 3, 2, 1], between, outcome) for folder in remains)
    assert steps_back(path.parent) == outcome


@pytest.mark.parametrize("name", stored.FORMAT_2)
def test_format_2_still_loads_and_carries_on(name):
    """Never regenerate these files either."""
    model = cl.Combiner.load(FIXTURES / "format-2" / f"{name}.state")
    expected = pl.read_parquet(FIXTURES / "format-2" / "next.parquet").filter(model=name)["value"]
    forecasts = stored.revised_panel(name)[0]
    last = forecasts.filter(origin=forecasts["origin"].unique().sort()[stored.TRAINED])
    model.predict(last.with_columns(pl.col("value") + 1), replace=True)
    model.predict(last, replace=True)
    close(stored.weeks_of(model, name, slice(stored.TRAINED + 1, None)), expected, 1e-9)
