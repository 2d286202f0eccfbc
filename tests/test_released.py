"""Programs written against release c9f4aa2 keep working, and what they stored still opens.

Never regenerate the files in `fixtures/c9f4aa2`: that release wrote them.
"""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import crpslearn as cl
import stored
from cases import close
from surface import surface

RELEASE = Path(__file__).parent / "fixtures" / "c9f4aa2"
THEN, NOW = json.loads((RELEASE / "surface.json").read_text()), surface()
#: Users get these from the library and never build them.
NOT_BUILT_BY_USERS = {"Forecasts", "Result", "Scenarios"}


def expected(name):
    with np.load(RELEASE / "forecasts.npz") as arrays:
        return arrays[name]


def by_position(arguments):
    return [name for name, kind, _ in arguments if kind.startswith("POSITIONAL")]


def test_no_public_name_has_gone():
    assert sorted(THEN["names"].keys() - NOW["names"].keys()) == []


def test_every_call_that_was_valid_still_is():
    for name, then in THEN["names"].items():
        if then is None or name in NOT_BUILT_BY_USERS:
            continue
        now = NOW["names"][name]
        assert by_position(now)[: len(by_position(then))] == by_position(then), name
        defaults = {argument: default for argument, _, default in now}
        for argument, kind, default in then:
            if kind == "VAR_KEYWORD":
                assert {"VAR_KEYWORD", "OPTION"} & {each[1] for each in now}, name
            else:
                assert argument in defaults, (name, argument)
                assert default in (None, defaults[argument]), (name, argument)
        known = {each[0] for each in then}
        required = [
            argument
            for argument, kind, default in now
            if default is None and kind in ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
        ]
        assert set(required) <= known, name


@pytest.mark.parametrize("command", THEN["flags"])
def test_every_flag_is_kept_and_no_new_one_is_required(command):
    then, now = THEN["flags"][command], NOW["flags"][command]
    assert {flag: now[flag]["takes_value"] for flag in then} == {
        flag: each["takes_value"] for flag, each in then.items()
    }
    required = [flag for flag, each in now.items() if each["required"]]
    assert [flag for flag in required if not then.get(flag, {}).get("required")] == []


@pytest.mark.parametrize("name", ["auto", "grid", "unpooled"])
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_panel_with_gaps_and_delay_carries_on(name, saved_again, tmp_path):
    model = cl.Combiner.load(RELEASE / f"panel-{name}.state")
    if saved_again:
        model.save(tmp_path / "model")
        model = cl.Combiner.load(tmp_path / "model")
    close(stored.carried_on(model), expected(name), 1e-10)


@pytest.mark.parametrize("name", ["combiner", "unused-combiner"])
def test_a_pickled_combiner_carries_on(name):
    model = pickle.loads((RELEASE / f"{name}.pickle").read_bytes())
    assert isinstance(model, cl.Combiner)
    model = model if model.steps else stored.trained(model)
    close(stored.carried_on(model), expected(name), 1e-10)


def test_pickled_params_give_the_same_forecasts():
    candidates = pickle.loads((RELEASE / "params.pickle").read_bytes())
    assert candidates[0] == cl.Params("boa", forget=0.1, basis_levels=cl.Basis(1, degree=2))
    close(stored.flat(cl.combine(stored.data(), candidates)), expected("params"), 1e-10)


def test_a_study_resumes_from_its_checkpoint(tmp_path):
    checkpoint = shutil.copy(RELEASE / "study.json", tmp_path)
    finished = list(json.loads((RELEASE / "study.json").read_text())["done"].values())
    table = cl.study(stored.data(), checkpoint=checkpoint, lower=0, **stored.STUDY)
    assert 0 < len(finished) < table.height
    assert table["seconds"][: len(finished)].to_list() == [row[8] for row in finished]
    close(table["loss"], expected("study"), 1e-10)


@pytest.fixture(scope="module")
def objects():
    return pickle.loads((RELEASE / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", ["auto", "auto, weights read", "params", "batch", "best"])
def test_a_pickled_result_holds_what_it_held(objects, name):
    result = pickle.loads(pickle.dumps(objects["results"][name]))
    assert type(result) is cl.Result
    for member, then in objects["expected"][name].items():
        if name == "auto" and member in ("weights", "final_weights", "crossed"):
            with pytest.raises(cl.DataError, match="earlier call or release"):
                getattr(result, member)
        else:
            np.testing.assert_array_equal(getattr(result, member), then)
    assert result.summary()["cells"][0] == result.to_polars().height == 48


def test_other_pickled_objects_work(objects):
    again = cl.combine(objects["data"], cl.grid(forget=[0, 0.5]))
    close(again.predictions, objects["expected"]["params"]["predictions"], 1e-10)
    close(objects["summary"]["loss"][0], again.summary()["loss"][0], 1e-10)
    assert "equal weights" in str(objects["summary"])
    assert objects["space"].sample(3) == cl.Space({"forget": cl.Range(0, 0.5)}).sample(3)
    assert objects["format"] == cl.FileFormat(decimal=",")
    assert objects["report"] == cl.UpdateReport(accepted=2)
    assert objects["search"].to_polars()["loss"].to_list() == [2, 1]
    assert objects["scenarios"].to_polars().columns == (
        cl.scenarios(again, count=2).to_polars().columns
    )


def test_a_pickled_grid_of_smoothers_opens():
    grid = pickle.loads((RELEASE / "smooth-grid.pickle").read_bytes())
    assert list(grid) == [cl.Smooth(1), cl.Smooth(8)]
