"""The paper's Table 2, on any data."""

import hashlib
import json
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import polars as pl

from ... import _checks
from ..._io.files.writing import atomic, check_destination
from ..._io.forecasts import Forecasts, rounds_in
from ..._result.benchmarks import EQUAL_WEIGHTS
from ..._result.result import combination_in
from ..._result.verdict import Comparison, verdict
from ..._runtime import reporter
from ..._spec.options import CombineOptions, split_options
from ..._spec.params import RULES, Params, Rule, from_json, to_json
from ..._stages.presets import SPECIAL_CASES
from ...errors import ParameterError, StateFileError
from ...evaluate import crossings, diebold_mariano
from ..combiner import combine
from .search import BUDGETS, bayesian_search, training_window
from .space import SPACES, Space

_UNTUNED = ("constant", "pointwise", "follow_the_leader", "constant_levels", "constant_marginals")
_SCHEMA = {
    "specification": pl.String,
    "tuning": pl.String,
    "rule": pl.String,
    "loss": pl.Float64,
    "equal_weights": pl.Float64,
    "statistic": pl.Float64,
    "pvalue": pl.Float64,
    "crossings": pl.Int64,
    "seconds": pl.Float64,
    "sampler_seconds": pl.Float64,
}


@dataclass
class _Checkpoint:
    """Finished rows and searches, rewritten whole after each."""

    path: Path | None
    signature: str
    done: dict[str, Any]

    @classmethod
    def open(cls, path: str | os.PathLike[str] | None, signature: str) -> "_Checkpoint":
        if path is None:
            return cls(None, signature, {})
        check_destination(path, ())
        path = Path(path).expanduser()
        if not Path(path).exists():
            return cls(Path(path), signature, {})
        try:
            stored = json.loads(Path(path).read_bytes())
            found, done = (stored["format"], stored["signature"]), dict(stored["done"])
        except (ValueError, KeyError, TypeError):
            raise StateFileError(
                f"{path} is not a study's checkpoint; remove it or choose another"
            ) from None
        if found != (1, signature):
            raise StateFileError(
                f"{path} belongs to a study of other data or settings; remove it or choose another"
            )
        return cls(Path(path), signature, done)

    def record(self, key: str, value: Any) -> None:
        self.done[key] = value
        if self.path:
            with atomic(self.path) as file:
                file.write(
                    json.dumps(
                        {"format": 1, "signature": self.signature, "done": self.done}
                    ).encode()
                )


def _papers_test(comparison: Comparison) -> tuple[float | None, float | None]:
    if comparison.steps <= 2 * comparison.horizon:
        return None, None
    scored = comparison.cells > 0
    return diebold_mariano(comparison.ours[scored], comparison.theirs[scored], comparison.horizon)


def study(
    data: Forecasts,
    *,
    burn_in: int | None = None,
    rules: Sequence[Rule] = ("bewa", "ml_poly", "ewa"),
    sampling_budget: int = 2500,
    fix_budget: int = 1000,
    online_budget: int = 750,
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Unpack[CombineOptions],
) -> pl.DataFrame:
    """Run every row of the paper's Table 2 for each rule, and test it against equal weights.

    Args:
        data: The experts' forecasts and the outcomes.
        burn_in: The first steps, which train the Bayesian searches and are not scored. By default
            182, or half the data if that is less.
        rules: The rules to compare.
        sampling_budget: The candidates of Sampling Online. A budget of 0 leaves its strategy out.
        fix_budget: The proposals of Bayesian Fix.
        online_budget: The proposals of Bayesian Online.
        seed: The seed of the samples and searches.
        checkpoint: A file from which an interrupted study resumes, after its last finished row.
        **options: How to learn, and how to run.

    Returns:
        A row for each `specification`, `tuning` and `rule`: its `loss`, that of `equal_weights`,
        the `statistic` and `pvalue` of `evaluate.diebold_mariano`, the steps with `crossings`, and
        the `seconds` and `sampler_seconds` taken.

    Raises:
        DataError: There are too few steps with outcomes.
        ParameterError: An argument is out of range.
        StateFileError: The checkpoint belongs to another study.
        MissingExtraError: A Bayesian strategy needs optuna, which is not installed.
    """
    rounds, window = rounds_in(data), training_window(data, burn_in, None)
    stated = {
        "bayesian_fix": fix_budget,
        "bayesian_online": online_budget,
        "sampling_online": sampling_budget,
    }
    budgets = {name: _checks.integer(f"the budget of {name}", stated[name]) for name in BUDGETS}
    if isinstance(rules, str) or not rules:
        raise ParameterError(f"rules must be a list of some of {', '.join(RULES)}")
    bases = [Params(rule) for rule in rules]
    saved, resources = split_options(options)
    if budgets["bayesian_fix"] or budgets["bayesian_online"]:
        _checks.import_extra("optuna", "tune")
    digest = hashlib.sha256(
        json.dumps([window, budgets, seed, saved.saved(), rounds.values.shape]).encode()
    )
    for array in (
        rounds.values,
        rounds.levels,
        rounds.observed,
        rounds.reported,
        rounds.series,
        rounds.time,
        rounds.wait,
        rounds.known_at,
    ):
        digest.update(np.ascontiguousarray(array).data)
    saved_work = _Checkpoint.open(checkpoint, digest.hexdigest())
    quiet = options | CombineOptions(keep_weights=False, progress=False)

    def searched(name: str, base: Params) -> dict[str, Any]:
        """Both Bayesian strategies draw on one search, as in the paper."""
        key, budget = f"search/{name}/{base.rule}", max(fix_budget, online_budget)
        if key not in saved_work.done:
            search = bayesian_search(
                data, Space.named(name, base), budget, window, 8, None, seed, quiet
            )
            saved_work.record(
                key, vars(search) | {"candidates": [to_json(each) for each in search.candidates]}
            )
        return dict(saved_work.done[key])

    def run(name: str, tuning: str | None, base: Params) -> list[Any]:
        search = {"engine_seconds": 0.0, "sampler_seconds": 0.0}
        if tuning is None:
            candidates = [replace(SPECIAL_CASES[name], rule=base.rule)]
        elif tuning == "sampling_online":
            candidates = Space.named(name, base).sample(sampling_budget, seed=seed)
        else:
            found = searched(name, base)
            search = {key: found[key] for key in search}
            candidates = [from_json(each) for each in found["candidates"][: budgets[tuning]]]
            if tuning == "bayesian_fix":
                candidates = [candidates[int(np.argmin(found["losses"][:fix_budget]))]]
        started = time.perf_counter()
        result = combine(data, candidates, **quiet)
        seconds = time.perf_counter() - started + search["engine_seconds"]
        comparison = verdict(combination_in(result), window[0])[EQUAL_WEIGHTS]
        crossed = crossings(result, burn_in=window[0])["steps"][0]
        return [
            name,
            tuning,
            base.rule,
            comparison.loss,
            comparison.benchmark_loss,
            *_papers_test(comparison),
            crossed,
            seconds,
            search["sampler_seconds"],
        ]

    plan: list[tuple[str, str | None]] = [(name, None) for name in _UNTUNED]
    plan += [(name, tuning) for tuning, budget in budgets.items() if budget for name in SPACES]
    rows: list[Any] = []
    with reporter(resources.progress, "Studying", len(plan) * len(bases)) as report:
        for name, tuning in plan:
            for base in bases:
                key = f"row/{name}/{tuning}/{base.rule}"
                if key not in saved_work.done:
                    saved_work.record(key, run(name, tuning, base))
                rows.append(saved_work.done[key])
                if report:
                    report(len(rows))
    return pl.DataFrame(rows, _SCHEMA, orient="row")
