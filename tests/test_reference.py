"""The engine against profoc 1.3.1's results."""

import json
from pathlib import Path

import numpy as np
import pytest

import crpslearn as cl
from cases import close, same
from crpslearn._core import instruction_sets

FOLDER = Path(__file__).parent / "reference"
CASES = json.loads((FOLDER / "cases.json").read_text())
with np.load(FOLDER / "profoc.npz") as archive:
    PROFOC = dict(archive)


def argument(name, value):
    if value == "constant":
        return cl.Basis.constant()
    if isinstance(value, dict):
        return (cl.Basis if name.startswith("basis") else cl.Smooth)(**value)
    return value


@pytest.mark.parametrize("instructions", instruction_sets())
@pytest.mark.parametrize("name", CASES)
def test_matches_profoc(name, instructions, monkeypatch):
    monkeypatch.setenv("CRPSLEARN_SIMD", instructions)
    data = cl.Forecasts.from_arrays(PROFOC["experts"], PROFOC["observed"], PROFOC["levels"])
    candidates = [
        cl.Params(**{key: argument(key, value) for key, value in each.items()})
        for each in CASES[name]["candidates"]
    ]
    result = cl.combine(data, candidates, **CASES[name]["options"])
    close(result.predictions[[0, 1, 2, 9, 29, 59]], PROFOC[f"{name}.predictions"], 1e-7)
    close(result.weights[-1], PROFOC[f"{name}.weights"], 1e-7)
    if len(candidates) > 1:
        same(result.selected, PROFOC[f"{name}.selected"])
