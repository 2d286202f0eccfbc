"""A hub's outcomes: finding them in its `target-data`, and fitting them to its forecasts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import polars as pl

from ..._data.rounds import Rounds
from ..._data.times import DAY, describe_tick
from ..._text import some
from ..._types import NO_TIME, Ints
from ...errors import DataError
from ..files.columns import AUTO, USUAL, among, first_of
from ..files.file_format import FileFormat
from ..files.parallel import read_each
from ..files.sources import is_path, load, stack
from ..files.table import FILE, LINE, Table
from ..inputs import load_observed
from ..notes import not_used
from . import legacy
from .config import NO_LABEL, TARGET, TYPE, HubConfig
from .folder import Hub, bare_name, is_table_file
from .tasks import refuse_nested

#: In the order of preference: only a time series can say when its outcomes were published.
_STANDARD_NAMES = ("time-series", "oracle-output")
_EMPTY_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def hub_outcomes(hub: Hub, target: str | None, file_format: FileFormat | None) -> Table | None:
    """The outcomes that the hub itself holds, if any."""
    if hub.root is None:
        return None
    truth = legacy.truth_file(target)
    folders = (hub.root / name for name in ("target-data", "data-truth", "data-truth/JHU"))
    entries = sorted(path for folder in folders for path in folder.glob("*"))
    tables = [path for path in entries if path.is_file() and is_table_file(path)]
    standard = [
        path
        for name in (*_STANDARD_NAMES, f"truth-{truth}", f"truth_JHU-{truth}")
        for path in entries
        if bare_name(path) == name and (path in tables or _partitions(path))
    ]
    if not standard and len(tables) > 1:
        raise DataError(
            f"{tables[0].parent} holds {some([path.name for path in tables])}. "
            "Pass the right one as the outcomes, or with --observed."
        )
    candidates = standard or tables
    for path in candidates:
        table = _read(path, target, file_format)
        if path == candidates[-1] or _of_target(table, target, hub.config).frame.height:
            others = sorted({each.name for each in (*standard, *tables) if each != path})
            return table.noted(not_used("target file", others)) if others else table
    return None


def load_outcomes(source: Any, target: str | None, file_format: FileFormat | None) -> Table:
    """From a table, a file, a folder of partitions, or a hub's folder."""
    if not is_path(source) or not (folder := Path(source).expanduser()).is_dir():
        return load_observed(source, file_format)
    hub = Hub.around(folder.parent if folder.name == "target-data" else folder)
    if hub.root is None and _partitions(folder):
        return _read(folder, target, file_format)
    table = hub_outcomes(hub, target, file_format)
    if table is None:
        raise DataError(f"the folder {folder} holds no outcomes")
    return table


def _partitions(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if is_table_file(path) and path.is_file())


def _read(path: Path, target: str | None, file_format: FileFormat | None) -> Table:
    if not path.is_dir():
        return load(path, "the outcomes", file_format)
    files = _partitions(path)
    wanted = [file for file in files if _keys(file, path).get(TARGET, target) == target]
    read = partial(_read_partition, top=path, file_format=file_format)
    return replace(stack(read_each(read, wanted or files), str(path)), name=str(path))


def _keys(file: Path, top: Path) -> dict[str, str | None]:
    """The columns that a partition has in its path, as in `as_of=2024-01-24/part-0.parquet`."""
    pairs = (part.split("=", 1) for part in file.relative_to(top).parts[:-1] if "=" in part)
    return {key: None if label == _EMPTY_PARTITION else unquote(label) for key, label in pairs}


def _read_partition(file: Path, top: Path, file_format: FileFormat | None) -> Table:
    table = load(file, "the outcomes", file_format)
    keys = {key: label for key, label in _keys(file, top).items() if not table.has(key)}
    labels = (pl.lit(label, pl.String).alias(key) for key, label in keys.items())
    return table.holding(table.frame.with_columns(labels))


def _of_target(table: Table, target: str | None, config: HubConfig) -> Table:
    frame = table.frame
    for key, label in ({} if target is None else config.target_keys(target)).items():
        if column := first_of(table.columns, [key]):
            frame = frame.filter(pl.col(column).cast(pl.String) == label)
    return table.holding(frame)


def outcomes_of_target(table: Table, options: Mapping[str, Any], config: HubConfig) -> Table:
    """The rows that are outcomes of the quantiles of `options["target"]`."""
    refuse_nested(table)
    target = options.get(TARGET)
    chosen = _of_target(table, target, config)
    if chosen.frame.is_empty() and table.frame.height:
        column = first_of(table.columns, [TARGET])
        others = (
            f", only of {some(table.frame[column].unique().sort().to_list())}" if column else ""
        )
        raise DataError(f"{table.name} has no outcomes of {target!r}{others}")
    if dropped := table.frame.height - chosen.frame.height:
        chosen = chosen.noted(f"not used: {dropped:,} rows of {table.name} for other targets")
    if column := first_of(table.columns, [TYPE]):
        kind = pl.col(column).cast(pl.String).str.to_lowercase()
        chosen = chosen.holding(
            chosen.frame.filter(kind.is_in(["quantile", "mean", "median", "sample"]))
        )
    if options.get("as_of", AUTO) == AUTO:
        chosen = _without_provenance(chosen)
    legacy.refuse_other_truth(table, target)
    return legacy.by_week(chosen, target, bool(options.get("daily_outcomes")))


def _without_provenance(table: Table) -> Table:
    """In oracle output, `as_of` says which release a value came from, not when it was known."""
    as_of, value = (first_of(table.columns, [name]) for name in ("as_of", "oracle_value"))
    if as_of is None or value is None:
        return table
    frame = table.frame
    if frame[as_of].n_unique() > 1 and not frame[as_of].null_count():
        keys = frame.drop(as_of, value, LINE, FILE, strict=False).columns
        release = pl.lit(pl.Series(table.calendar(as_of)[1]))
        dated = frame.with_columns(release.alias(as_of))
        frame = dated.filter(pl.col(as_of) == pl.col(as_of).max().over(keys))
    why = "beside oracle_value it is the data's source, and not a date of publication"
    return table.holding(frame.drop(as_of)).noted(not_used("column", [as_of], why))


def for_every_series(table: Table, labels: Mapping[str, list[str]]) -> Table:
    """Give outcomes the task columns that they lack. `labels` has the forecasts' for each."""
    for name, distinct in labels.items():
        if table.has(name) or (len(labels) == 1 and table.has(*USUAL["series"])):
            column = first_of(table.columns, [name])
            if column and NO_LABEL in distinct:
                filled = pl.col(column).cast(pl.String).fill_null(NO_LABEL)
                table = table.holding(table.frame.with_columns(filled))
            continue
        if among(name, ["scenario_id"]) or len(distinct) == 1:
            shared, scope = distinct, f"every {name}"
        elif NO_LABEL in distinct:
            shared, scope = [NO_LABEL], "only the forecasts that have none"
        else:
            continue
        table = table.holding(table.frame.join(pl.DataFrame({name: shared}), how="cross")).noted(
            f"the outcomes have no {name!r}, and count for {scope}"
        )
    return table


def with_publication_stated(rounds: Rounds, config: HubConfig) -> Rounds:
    """Say how late outcomes were published, or that the hub does not tell."""
    outcomes, options = rounds.labels.outcomes, rounds.labels.options
    targets = rounds.target[rounds.target != NO_TIME]
    if outcomes is None or not len(targets) or outcomes.kind != "date":
        return rounds
    if outcomes.as_of is None:
        if options.get("publication_lag") or "delay" in options:
            return rounds
        return rounds.cautioned(
            "the outcomes do not say when they were published, so no lag after their own date is "
            "assumed. If the hub publishes them days later, pass publication_lag='4d' or "
            "--publication-lag 4d, with its own lag."
        )
    dates = pl.DataFrame({"date": outcomes.time, "published": outcomes.as_of})
    first = dates.filter(pl.col("date").is_in(np.unique(targets).tolist())).group_by("date").min()
    if first.is_empty():
        return rounds
    rounds = rounds.cautioned(*_on_deadlines(rounds, first["published"].to_numpy(), config))
    days = (first["published"] - first["date"]).to_numpy() / DAY
    return rounds.noted(
        f"publication lag: outcomes first appeared a median of {np.median(days):g} days after "
        f"their date, and at most {days.max():g}"
    )


def _on_deadlines(rounds: Rounds, published: Ints, config: HubConfig) -> Iterator[str]:
    """A round is taken to know what was published up to its date, though it may close earlier."""
    deadlines = [each.deadline for each in config.rounds if each.deadline is not None]
    origins = rounds.labels.times.ticks
    if not deadlines or rounds.labels.times.kind != "date":
        return
    side: Any = "left" if rounds.labels.options["known"] == "through" else "right"
    places = np.searchsorted(origins, published, side)
    known = places < len(origins)
    late = published[known] >= origins[places[known]] + (max(deadlines) + 1) * DAY
    if late.any():
        first = describe_tick("date", published[known][late].min())
        yield (
            f"outcomes published between a round's deadline and its date, as on {first}, count as "
            "known to that round. If teams could not have had them, give them a later as_of."
        )
