"""Format 1 of the state file, rewritten as format 2. Both are plain data, so this never changes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._stages.stage import Arrays

Plain = dict[str, Any]

_SECTIONS = {"clocks": "series", "entries": "entries", "issued": "entries", "ledger": "ledger"}


def migrated(header: Plain, old: Arrays) -> tuple[Plain, Arrays]:
    params = "auto_1" if header["params"] == "auto" else header["params"]
    options, model = header["options"], header["model"]
    new: Plain = {"params": params, "options": options, "model": None, "checkpoint": None}
    new |= {"retired": {"experts": [], "series": []}, "outcome_reading": {}}
    if model is None:
        return new, {}
    arrays = {}
    for name, array in old.items():
        section, key = name.split("/")
        if section in _SECTIONS:
            arrays[f"{_SECTIONS[section]}/{'delay' if key == 'wait' else key}"] = array

    # The combination of the open rounds was kept only by a first tracker of rate 0. Nothing else
    # learns from it, so elsewhere any forecast of the right shape will do.
    issued = old.get(
        "refinements/tracker0.issued", old["issued/predictions"][old["ledger/is_open"]]
    )
    stages = [*_learners(model["recipe"], old, issued), *_trackers(model["recipe"], old, issued)]
    if options["lower"] is not None or options["upper"] is not None:
        stages.append(({"kind": "bounds"}, {}))
    for index, (_, state) in enumerate(stages):
        arrays |= {f"stage{index}/{name}": array for name, array in state.items()}
    recipe = [settings for settings, _ in stages]
    schema = model["roster"] | {"coarse": None}
    new["model"] = {"recipe": recipe, "schema": schema, "expired": model["expired"]}
    return new, arrays | _unrecorded(schema, arrays)


def _unrecorded(schema: Plain, arrays: Arrays) -> Arrays:
    """Format 1 knew no revisions and kept no track record."""
    no_time, none, steps = np.iinfo(np.int64).min, np.zeros(0, np.int64), 100
    target, levels, experts = arrays["entries/target"], schema["levels"], schema["experts"]
    present = ~np.isnan(arrays["ledger/experts"]).all(axis=(1, 2))
    open_time = arrays["entries/time"][arrays["ledger/is_open"], None]
    return {
        "entries/exists": (target != no_time) | (schema["target_kind"] is None),
        "entries/latest": arrays["entries/outcomes"],
        "entries/latest_published": np.full(target.shape, no_time),
        **{f"revisions/{name}": none for name in ("entry", "marginal", "published")},
        "revisions/value": np.zeros(0),
        "track/time": np.full(steps, no_time),
        "track/losses": np.zeros((steps, 4)),
        "track/hits": np.zeros((steps, 3, len(levels))),
        "track/experts": np.zeros((steps, len(experts), 3)),
        "track/last_submission": np.where(present, open_time, no_time).max(0, initial=no_time),
    }


def _learners(recipe: Plain, old: Arrays, issued: Any) -> Iterator[tuple[Plain, Arrays]]:
    """Format 1 kept together, as a team, the learners with the same pooling and fence."""
    learners = recipe["learners"]
    kinds = [(each["pooled"], each["fenced"]) for each in learners]
    teams = list(dict.fromkeys(kinds))

    def stage(first: int, count: int, name: str) -> tuple[Plain, Arrays]:
        team, place = teams.index(kinds[first]), kinds[:first].count(kinds[first])
        forecasts = old[f"team{team}/issued"][place : place + count]
        state = {
            "issued": issued if count > 1 else forecasts[0],
            "forecasts": forecasts,
            "scores": old[f"team{team}/scores"][place : place + count],
            "updates": old[f"team{team}/started"].astype(np.int64),
            "awake": np.ones((old[f"team{team}/issued"].shape[1], 0)),
            "members": old[f"team{team}/members"],
            **{f"memory{index}": old[f"memory{team}/{place + index}"] for index in range(count)},
        }
        candidates = [each["params"] for each in learners[first : first + count]]
        settings = {"candidates": candidates, "pooled": kinds[first][0], "name": name}
        return {"kind": "learn", "raw": not kinds[first][1], **settings}, state

    if not recipe["blended"]:
        yield stage(0, len(learners), "")
        return
    yield {"kind": "fence", "width": recipe["fence"], "floor": 0, "gross": None}, {}
    for index, learner in enumerate(learners):
        yield stage(index, 1, "fenced " * learner["fenced"] + _name(learner["params"]))
    blend = _blend(recipe, "learners") | {"start": [recipe["head_start"]], "bounded": False}
    yield blend, {"scores": old["refinements/learners"], "issued": issued}


def _name(params: Plain) -> str:
    if not params["forget"]:
        return "equal weights"
    by_levels = "per-marginal" if params["basis_levels"] else "smoothed"
    shape = "constant" if params["basis_marginals"] else by_levels
    return f"{shape} weights (memory {1 / params['forget']:g})"


def _trackers(recipe: Plain, old: Arrays, issued: Any) -> Iterator[tuple[Plain, Arrays]]:
    trackers = recipe["trackers"]
    if not trackers:
        return
    starts_plain = not trackers[0]["rate"] and not trackers[0]["quick_rate"]
    for index in range(starts_plain, len(trackers)):
        settings = {key: trackers[index][key] for key in ("rate", "quick_rate", "decay", "pooled")}
        names = ("offsets", "errors", "issued")
        state = {name: old[f"refinements/tracker{index}.{name}"] for name in names}
        state["units"] = np.ones(issued.shape[:2])
        settings |= {"shared": 0.7, "error_decay": 0.1, "guarded": False}
        yield {"kind": "calibrate", **settings}, state
    changes = {"evidence": recipe["evidence"], "skip": int(not starts_plain)}
    scores = old["refinements/trackers"]
    yield _blend(recipe, "calibration") | changes, {"scores": scores, "issued": issued}


def _blend(recipe: Plain, of: str) -> Plain:
    fixed: Plain = {"start": [], "evidence": None, "bounded": True, "select": False, "skip": 0}
    fixed |= {"cap": None, "overlap": False}
    return {
        "kind": "blend",
        "of": of,
        "forget": recipe["forget"],
        "pooled": recipe["pooled"],
    } | fixed
