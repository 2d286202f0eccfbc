"""Hubverse model output: a hub's folder, one submission, or a table of many."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from ..._data.rounds import Rounds
from ..._text import some
from ..._types import Floats
from ...errors import DataError
from ..assemble import assemble
from ..files.columns import AUTO, USUAL, first_of
from ..files.sources import SUFFIXES, load, stack
from ..files.table import Table
from ..frames import long_frame
from ..inputs import Inputs
from ..options import Option, TableOptions
from ..roles import Roles, outcome_column
from .layout import Layout

TYPE, TYPE_ID, MODEL = "output_type", "output_type_id", "model_id"
_TYPES = ("quantile", "mean", "median", "sample", "cdf", "pmf")


def submissions(folder: Path) -> list[Path]:
    """The files of a hub, of its model-output folder, or of one model's folder in that."""
    root = folder / "model-output" if (folder / "model-output").is_dir() else folder
    files = (path for pattern in ("*/*", "*") for path in root.glob(pattern))
    return sorted(
        path
        for path in files
        if path.suffix.lower() in SUFFIXES
        and f"-{path.parent.resolve().name}." in path.name
        and path.name[0] not in ".~"
    )


def _model_name(path: Path) -> str:
    stem = re.sub(
        r"(\.(csv|tsv|txt|gz|bz2|xz|parquet|pq|arrow|xlsx))+$", "", path.name, flags=re.IGNORECASE
    )
    return (
        path.parent.name
        if stem.endswith(f"-{path.parent.name}")
        else re.sub(r"^\d{4}-\d\d-\d\d-", "", stem)
    )


def _text(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.String)


def _quantiles(table: Table, target: str | None, model: str) -> tuple[Table, set[str]]:
    """A submission's quantile rows for the target, and a description of all that it holds."""
    kind, level, value = (
        table.require(role, name)
        for role, name in (("output type", TYPE), ("level", TYPE_ID), ("value", "value"))
    )
    column = first_of(table.columns, ["target"])
    holds = pl.format("{} of '{}'", _text(kind), _text(column)) if column else _text(kind)
    held = set(
        table.frame.select(pl.col(kind, *filter(None, [column])))
        .unique()
        .select(holds)
        .to_series()
        .drop_nulls()
    )
    output_type = _text(kind).str.to_lowercase()
    for row in (
        table.frame.select(~output_type.is_in(_TYPES).fill_null(False))
        .to_series()
        .arg_true()
        .head(1)
    ):
        raise DataError(
            f"{table.frame[kind][row]!r} at {table.place(row)} is not an output type "
            f"({', '.join(_TYPES)})"
        )
    wanted = output_type == "quantile"
    if column and target is not None:
        wanted &= _text(column) == target
    # The levels share their column with category names, so they are cast only after the filter.
    table = table.holding(table.frame.filter(wanted)).with_numbers([level, value])
    if first_of(table.columns, USUAL["expert"]) is None:
        table = table.holding(table.frame.with_columns(pl.lit(model).alias(MODEL)))
    return table, held


def _target_data(hub: Path) -> Path | None:
    files = [p for p in sorted((hub / "target-data").glob("*")) if p.suffix.lower() in SUFFIXES]
    for name in ("time-series", "oracle-output"):
        for path in files:
            if path.name.startswith(f"{name}."):
                return path
    if len(files) > 1:
        raise DataError(
            f"{hub / 'target-data'} holds {some([p.name for p in files])}; "
            "pass the right one as the outcomes"
        )
    return files[0] if files else None


def outcomes_for(table: Table, target: str | None) -> Table:
    """The rows of a hub's target data that are outcomes of this target's quantiles."""
    frame = table.frame
    if (column := first_of(table.columns, ["target"])) and target is not None:
        frame = frame.filter(_text(column) == target)
        if frame.is_empty() and table.frame.height:
            raise DataError(
                f"{table.name} has no outcomes of {target!r}, "
                f"only of {some(table.frame[column].unique().sort().to_list())}"
            )
    if column := first_of(table.columns, [TYPE]):
        frame = frame.filter(
            _text(column).str.to_lowercase().is_in(["quantile", "mean", "median", "sample"])
        )
    return table.holding(frame)


def _sources(inputs: Inputs) -> list[Any]:
    if inputs.folder and (files := submissions(inputs.folder)):
        return list(files)
    if inputs.folder and (inputs.folder / "model-output").is_dir():
        return []
    if isinstance(inputs.given, list | tuple):
        return list(inputs.given)
    return list(inputs.tables.values())


def _read(
    inputs: Inputs,
    observed: Any,
    options: TableOptions,
    target: str | None = None,
    ensembles: bool = True,
) -> Rounds:
    file_format = options.get("file_format")
    sources, name = _sources(inputs), "the submissions"
    if inputs.folder:
        name = str(inputs.folder)
        observed = _target_data(inputs.folder) if observed is None else observed
    if not sources:
        raise DataError(f"{name} holds no files like model-output/<model>/<round>-<model>.csv")
    tables, skipped, held = [], [], set[str]()
    for source in sources:
        whole = load(source, "the forecasts", file_format)
        on_disk = isinstance(source, str | os.PathLike) or whole.name != "the forecasts"
        table, holds = _quantiles(
            whole, target, _model_name(Path(whole.name)) if on_disk else "model"
        )
        held |= holds
        name = whole.name if len(sources) == 1 else name
        if table.frame.height:
            tables.append(table)
        else:
            skipped.append(Path(whole.name).name)
    if not tables:
        wanted = f" for the target {target!r}" if target else ""
        raise DataError(
            f"{name} holds no quantiles{wanted}. It holds: {', '.join(sorted(held)) or 'no rows'}."
        )
    table = replace(stack(tables, name), name=name)

    level, value = table.require("level", TYPE_ID), table.require("value", "value")
    fixed: dict[str, str | None] = {table.require("output type", TYPE): "quantile"}
    if column := first_of(table.columns, ["target"]):
        targets = table.frame[column].cast(pl.String).drop_nulls().unique().sort().to_list()
        if len(targets) > 1:
            raise DataError(
                f"{name} holds quantiles of several targets: {some(targets)}. "
                "Choose one with target=… or --target."
            )
        target = fixed[column] = targets[0] if targets else target
    # A target such as a season's peak leaves the horizon and target date empty.
    for key in table.columns:
        distinct = table.frame[key].unique().cast(pl.String).fill_null("NA")
        if (
            key not in (level, value)
            and first_of([key], ["horizon", "target_end_date"])
            and (distinct == "NA").all()
        ):
            fixed[key] = None
    order = table.columns
    table = table.holding(table.frame.drop(*fixed))
    if options.get("series", AUTO) == AUTO:
        taken = [level, value, outcome_column(table, options)]
        keys = Roles.of(table, options | {"series": None}, taken).columns
        tasks = [
            key
            for key in table.columns
            if key not in (*keys, *taken) and not first_of([key], ["location_name"])
        ]
        options = options | {"series": sorted(tasks)}
    if observed is not None:
        observed = outcomes_for(load(observed, "the outcomes", file_format), target)
    rounds = assemble(table, observed, level, value, options)
    if skipped:
        rounds = rounds.noted(f"no quantiles of {target!r} in {some(skipped)}")
    rounds = rounds.relabelled(extras={"fixed": fixed, "order": order})
    return rounds.with_options(target=target, ensembles=ensembles)


def _write(rounds: Rounds, predictions: Floats, name: str) -> pl.DataFrame:
    labels = rounds.labels
    frame = long_frame(rounds, predictions)
    frame = frame.drop_nulls(frame.columns[-1])
    if labels.layout == "hubverse":
        fixed = (
            pl.lit(value, pl.String).alias(key) for key, value in labels.extras["fixed"].items()
        )
        frame = frame.with_columns(fixed)
        return frame.select(key for key in labels.extras["order"] if key in frame)
    named = labels.levels.frame.columns
    level = pl.col(named[0]) if named else pl.lit(rounds.levels[0])
    tasks = frame.columns[: -1 - len(named)]
    return frame.select(
        *tasks, output_type=pl.lit("quantile"), output_type_id=level, value=pl.last()
    )


LAYOUT = Layout(
    "hubverse",
    lambda table, options: table.has(TYPE) and table.has(TYPE_ID),
    _read,
    _write,
    options={
        "target": Option("Which of a hub's targets to combine."),
        "ensembles": Option(
            "Leave out a hub's ensembles of its own models.",
            bool,
            parse=lambda given: not given,
            flag="--no-ensembles",
        ),
    },
    claims=lambda inputs: bool(inputs.folder and submissions(inputs.folder)),
    outcomes=lambda table, options: outcomes_for(table, options.get("target")),
)
