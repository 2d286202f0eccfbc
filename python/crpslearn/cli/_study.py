"""`crpslearn study`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import polars as pl

from .. import evaluate, plot
from .._api.tuning import study as tuning
from .._api.tuning.search import training_window, tune
from .._io.files.writing import OUTPUT_SUFFIXES, write_table
from .._io.forecasts import Forecasts
from .._result.result import Result, combination_in
from .._spec.params import Basis
from ..evaluate._coverage import central_widths
from ._backtest import Inputs, Observed, read_history
from ._flags import check_outputs, flag, say, stated, with_groups
from ._model_flags import ModelFlags, RunFlags
from ._table_flags import DropFlags, FileFlags, TableFlags


@with_groups
def study(
    *,
    forecasts: Inputs,
    observed: Observed = None,
    out: Annotated[Path | None, flag("Write the table here (.csv or .parquet).")] = None,
    burn_in: Annotated[
        int | None, flag("Steps for training, not scored. [default: 182, or half]")
    ] = None,
    rule: Annotated[list[str] | None, flag("Repeatable. [default: bewa, ml_poly and ewa]")] = None,
    sampling_budget: Annotated[
        int, flag("Candidates of Sampling Online; 0 skips it. [default: 2500]")
    ] = 2500,
    fix_budget: Annotated[
        int, flag("Proposals of Bayesian Fix; 0 skips it. [default: 1000]")
    ] = 1000,
    online_budget: Annotated[
        int, flag("Proposals of Bayesian Online; 0 skips it. [default: 750]")
    ] = 750,
    seed: Annotated[int, flag("Seed of the searches.")] = 0,
    checkpoint: Annotated[
        Path | None, flag("Resume from this file. [default: OUT.checkpoint, removed at the end]")
    ] = None,
    figures: Annotated[
        Path | None, flag("Write the paper's figures, for Smooth.Forget, into this folder.")
    ] = None,
    table: TableFlags,
    files: FileFlags,
    drop: DropFlags,
    model: ModelFlags,
    run: RunFlags,
) -> None:
    """Repeat the paper's tables on your forecasts. Run it again to resume after an interruption."""
    progress = checkpoint or Path(f"{out or 'study'}.checkpoint")
    check_outputs([*forecasts, observed], (out, OUTPUT_SUFFIXES), (progress, ()))
    data = read_history(forecasts, observed, table, files, drop)
    training, _ = training_window(data, burn_in, None)
    if progress.exists():
        say(f"Resuming from {progress}.")
    rules: Any = rule or ("bewa", "ml_poly", "ewa")
    with run.options() as options:
        options |= stated(model)
        if figures:
            _write_figures(
                figures,
                training,
                tune(data, rule=rules[0], budget=sampling_budget or None, seed=seed, **options),
            )
        budgets: dict[str, Any] = {
            "sampling_budget": sampling_budget,
            "fix_budget": fix_budget,
            "online_budget": online_budget,
        }
        rows = tuning.study(
            data,
            burn_in=training,
            rules=rules,
            seed=seed,
            checkpoint=progress,
            **budgets,
            **options,
        )
    if out:
        write_table(rows, out)
    experts = evaluate.pinball(data, burn_in=training).drop_nulls("pinball").rows()
    print("Experts: " + ", ".join(f"{row[0]!r} {row[1]:.4f}" for row in experts))
    print(f"Equal weights: {rows['equal_weights'][0]:.4f}\n")
    print(_markdown(rows))
    print("\nEach cell: mean loss, significance, (steps with crossings, engine + sampler seconds).")
    print(
        "Diebold–Mariano against equal weights, two-sided: . p ≤ 0.1, * 0.05, ** 0.01, *** 0.001."
    )
    if checkpoint is None:
        progress.unlink()


def _cell(row: dict[str, Any]) -> str:
    pvalue = 1 if row["pvalue"] is None else row["pvalue"]
    stars = next(
        (
            mark
            for limit, mark in ((0.001, " ***"), (0.01, " **"), (0.05, " *"), (0.1, " ."))
            if pvalue <= limit
        ),
        "",
    )
    sampler = f" + {row['sampler_seconds']:.0f}" if row["sampler_seconds"] else ""
    return f"{row['loss']:.4f}{stars} ({row['crossings']}, {row['seconds']:.2f}{sampler} s)"


def _markdown(rows: pl.DataFrame) -> str:
    lines = [["specification", "tuning", *rows["rule"].unique(maintain_order=True)]]
    for (name, strategy), own in rows.group_by("specification", "tuning", maintain_order=True):
        lines.append([name, strategy or "", *map(_cell, own.iter_rows(named=True))])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def _write_figures(folder: Path, burn_in: int, result: Result) -> None:
    data = result.data
    drawings: dict[str, Callable[[], Any]] = {
        "bases": lambda: plot.bases(
            Basis(5, 3),
            Basis(5, 3, mu=0.3),
            Basis(5, 3, sigma=0.5),
            Basis(5, 3, noncentrality=3),
            Basis(5, 3, noncentrality=-3),
            Basis(5, 3, tailweight=3),
        ),
        "weights": lambda: plot.weights(result),
        "correlation": lambda: plot.correlation(result, burn_in=burn_in),
        "weights-by-level": lambda: plot.weights_over_time(result, "levels"),
        "weights-by-marginal": lambda: plot.weights_over_time(result, "marginals"),
    }
    if len(result.candidates) > 1:
        drawings["parameters"] = lambda: plot.parameters(result, burn_in=burn_in)
    if len(central_widths(data.levels)):
        combination = combination_in(result)
        rounds = combination.rounds
        values = np.concatenate([combination.predictions[..., None], rounds.values], axis=3)
        everyone = Forecasts(rounds.of_experts(values, ["(combination)", *data.names]))
        drawings["kupiec"] = lambda: plot.coverage_tests(everyone, burn_in=burn_in)
        drawings["christoffersen"] = lambda: plot.coverage_tests(
            everyone, test="christoffersen", burn_in=burn_in
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in drawings.items():
        draw().savefig(folder / f"{name}.png", dpi=150)
