"""`crpslearn combine` and `crpslearn demo`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .. import _checks
from .._api import combiner as api
from .._api.live import Combiner
from .._api.simulate import simulate_prices
from .._api.streaming import combine_files
from .._io.files.writing import OUTPUT_SUFFIXES, write_table
from .._io.forecasts import Forecasts, rounds_in
from .._spec.transforms import TRANSFORMS
from ..errors import DataError, ParameterError
from ._flags import check_outputs, flag, one_or_many, say, stated, with_groups
from ._model_flags import CandidateFlags, ModelFlags, RunFlags
from ._table_flags import DropFlags, FileFlags, TableFlags, describe

Inputs = Annotated[
    list[Path],
    typer.Argument(help="A table, one table per model, or a hub's folder.", show_default=False),
]
Observed = Annotated[Path | None, flag("The outcomes, unless they are a column of the forecasts.")]
Report = Annotated[Path | None, flag("Write an HTML report here.")]
_PAGE = (".html", ".htm")


def read_history(
    forecasts: list[Path],
    observed: Path | None,
    table: TableFlags,
    files: FileFlags,
    drop: DropFlags,
) -> Forecasts:
    data = drop.applied(
        Forecasts.read(one_or_many(forecasts), observed, **table.options(), **files.options())
    )
    describe(data)
    if np.isnan(rounds_in(data).observed).all():
        raise DataError(
            "the forecasts have no outcomes to learn from. Give them with --observed, "
            "or name their column with --outcome."
        )
    return data


@with_groups
def combine(
    *,
    forecasts: Inputs,
    observed: Observed = None,
    out: Annotated[
        Path | None,
        flag("Write the combined forecasts here (.csv or .parquet), in the input's layout."),
    ] = None,
    burn_in: Annotated[int, flag("Steps to leave out of the scores.")] = 0,
    score_transform: Annotated[
        str | None, flag("Print the scores on this scale: log1p, sqrt or asinh.")
    ] = None,
    report: Report = None,
    weights: Annotated[Path | None, flag("Write the weights of every step here.")] = None,
    state: Annotated[
        Path | None, flag("Save the trained model here, for predict and update.")
    ] = None,
    name: Annotated[str, flag("The combination's name in Nixtla's columns.")] = "combination",
    stream: Annotated[
        bool, flag("Go through a Parquet panel some series at a time, without scores.", "--stream")
    ] = False,
    table: TableFlags,
    files: FileFlags,
    drop: DropFlags,
    candidates: CandidateFlags,
    model: ModelFlags,
    run: RunFlags,
) -> None:
    """Combine past forecasts step by step, and score the result."""
    check_outputs(
        [*forecasts, observed],
        (out, OUTPUT_SUFFIXES),
        (weights, OUTPUT_SUFFIXES),
        (report, _PAGE),
        (state, ()),
    )
    params = candidates.params()
    scale: Any = score_transform and _checks.choice(
        "--score-transform", score_transform, TRANSFORMS
    )
    if state and state.exists():
        raise ParameterError(f"{state} exists already; remove it to train that model afresh")
    if report:
        _checks.import_extra("matplotlib", "plot")
    if stream:
        if out is None or len(forecasts) > 1 or report or weights or state or stated(drop):
            raise ParameterError(
                "--stream takes one Parquet file or folder and --out, "
                "and cannot drop data or write anything else"
            )
        reading = table.options() | files.options()
        with run.options() as options:
            series = reading.pop("series", None) or "auto"
            combine_files(
                forecasts[0],
                observed,
                out,
                params,
                series=series,
                reading=reading,
                **stated(model),
                **options,
            )
        say(f"Wrote {out}.")
        return

    data = read_history(forecasts, observed, table, files, drop)
    _checks.integer("--burn-in", burn_in, 0, len(data.times) - 1)
    with run.options() as options:
        options |= stated(model) | {"keep_weights": bool(report or weights or state)}
        if state:
            combiner = Combiner(params, **options)
            drop.retire_in(combiner)
            result = combiner.run(data)
        else:
            result = api.combine(data, params, **options)
    if out:
        result.write(out, name=name)
    if weights:
        write_table(result.weights_frame(), weights)
    if report:
        result.report(report, burn_in=burn_in, title=f"Combination of {forecasts[0].name}")
    summary = result.summary(burn_in, transform=scale)
    if state:
        # Last, so that a job that failed can be run again.
        combiner.save(state)
    print(summary)
    if written := [str(path) for path in (out, weights, report, state) if path]:
        say(f"Wrote {', '.join(written)}.")


def demo(
    seed: Annotated[int, flag("Seed of the simulation.")] = 0,
    report: Report = None,
    save: Annotated[
        Path | None, flag("Write the simulated forecasts.csv and observed.csv into this folder.")
    ] = None,
) -> None:
    """Combine four models of simulated day-ahead prices."""
    check_outputs([], (report, _PAGE))
    forecasts, observed = simulate_prices(seed=seed)
    if save:
        tables = {save / "forecasts.csv": forecasts, save / "observed.csv": observed}
        if any(path.exists() for path in tables):
            raise ParameterError(f"{save} already holds a forecasts.csv or observed.csv")
        save.mkdir(parents=True, exist_ok=True)
        for path, table in tables.items():
            write_table(table, path)
    result = api.combine(Forecasts.from_long(forecasts, observed))
    print(
        f"Simulated day-ahead prices (seed {seed}), not market data: 365 days, "
        "24 hours, 9 levels.\n"
    )
    print(result.summary(burn_in=30))
    if report:
        result.report(report, burn_in=30, title="Combination of simulated day-ahead prices")
        say(f"Wrote {report}.")
