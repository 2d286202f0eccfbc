"""Writing forecasts as submissions that pass a hub's checks."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from ... import _checks
from ..._text import some
from ...errors import DataError, DataWarning, ParameterError
from ..files.columns import ORIGINS, first_of
from ..files.sources import load
from ..files.table import Table
from ..files.writing import atomic
from .config import NO_LABEL, HubConfig
from .folder import Hub, round_of, submissions_in
from .round_file import RoundFile, as_text

_MODEL_ID = re.compile(r"[A-Za-z0-9_]+-[A-Za-z0-9_]+")


def write_submission(
    table: Any,
    hub: str | os.PathLike[str],
    model_id: str,
    folder: str | os.PathLike[str] | None = None,
    *,
    suffix: str | None = None,
    whole_numbers: bool = False,
) -> list[Path]:
    """Write forecasts as submissions to a hub, one file for each round.

    The hub's `hub-config` decides the columns and their types, the levels, and the tasks that are
    allowed. Values are rounded where it asks for integers, and kept within its minimum and maximum.
    Rows that it does not take are left out, with a `DataWarning`. Every round is checked before
    any file is written. A file that is there already is replaced, but for its other targets' rows.

    Args:
        table: Forecasts in the hubverse layout, such as `result.to_layout()`: a frame or a path.
        hub: The hub's folder, which holds `hub-config`.
        model_id: The team and the model, as in "myteam-blend".
        folder: Where the model's own folder goes. By default it is the hub's `model-output`.
        suffix: "csv", "parquet" or "arrow". By default it is the first that the hub accepts.
        whole_numbers: Round the values also where the hub's config would allow fractions.

    Returns:
        The files, each named `<folder>/<model_id>/<round>-<model_id>.<suffix>`.

    Raises:
        DataError: The hub has no config or no such round, or a column, level, task or output type
            that it requires is missing.
        ParameterError: `model_id` or `suffix` is not one that the hub accepts.
    """
    return write_files(planned_files(table, hub, model_id, folder, suffix, whole_numbers))


def planned_files(
    table: Any,
    hub: str | os.PathLike[str],
    model_id: str,
    folder: str | os.PathLike[str] | None,
    suffix: str | None,
    whole_numbers: bool,
) -> dict[Path, pl.DataFrame]:
    """What `write_submission` would write, or its refusal."""
    found = Hub.around(Path(hub).expanduser())
    if not found.config.columns or found.output_folder is None:
        raise DataError(f"{hub} has no hub-config/tasks.json to say what a submission must hold")
    if not isinstance(model_id, str) or not _MODEL_ID.fullmatch(model_id):
        raise ParameterError(
            "model_id must be a team and a model of letters, digits and underscores, joined by "
            f"one hyphen as in 'myteam-blend', not {model_id!r}"
        )
    _checks.flag("whole_numbers", whole_numbers)
    destination = (Path(folder).expanduser() if folder else found.output_folder) / model_id
    if blocked := next((it for it in (destination, *destination.parents) if it.is_file()), None):
        raise ParameterError(f"cannot write into {destination}: {blocked} is no folder")
    forecasts = load(table, "the table of forecasts")
    files, left_out = {}, []
    for round_id, rows in _by_round(forecasts, found.config).items():
        submission = RoundFile.of(round_id, found.config, whole_numbers)
        path = destination / f"{round_id}-{model_id}.{submission.suffix(suffix)}"
        _refuse_second_file(path, round_id)
        files[path], note = submission.rows(rows, _other_targets(path, rows, found.config))
        left_out += [note] if note else []
    if left_out:
        more = f" So it is in {len(left_out) - 1} more rounds." if len(left_out) > 1 else ""
        warnings.warn(left_out[0] + more, DataWarning, stacklevel=3)
    return files


def write_files(files: Mapping[Path, pl.DataFrame]) -> list[Path]:
    for path, frame in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        _write(frame, path)
    return list(files)


def _other_targets(path: Path, rows: Table, config: HubConfig) -> Table | None:
    """The rows of an earlier file that `rows` do not replace: each target has its own model."""
    names = config.target_columns
    if not path.exists() or not all(map(rows.has, names)):
        return None
    earlier = load(path, "the earlier submission")
    if not all(map(earlier.has, names)):
        return None
    old, new = (
        pl.DataFrame([as_text(it.frame[it.require(name, name)]).alias(name) for name in names])
        for it in (earlier, rows)
    )
    kept = old.with_row_index("row").join(new.unique(), on=names, how="anti")["row"].sort()
    return earlier.holding(earlier.frame[kept]) if len(kept) else None


def _by_round(table: Table, config: HubConfig) -> dict[str, Table]:
    names = [each.id_column for each in config.rounds if each.id_column]
    column = first_of(table.columns, [*names, *ORIGINS])
    if column is None or table.frame.is_empty():
        raise DataError(
            f"{table.name} has no rows with a round in a column {some(names[:1] or ORIGINS[:1])}"
        )
    ids = as_text(table.frame[column])
    return {
        round_id: table.holding(table.frame.filter(ids == round_id))
        for round_id in ids.unique().sort()
    }


def _refuse_second_file(path: Path, round_id: str) -> None:
    for other in submissions_in(path.parent)[0]:
        if other != path and round_of(other) == round_id:
            raise DataError(f"a round takes one file, and {other} is there already; remove it")


def _write(frame: pl.DataFrame, path: Path) -> None:
    with atomic(path) as file:
        if path.suffix == ".csv":
            frame.write_csv(file, null_value=NO_LABEL)
        elif path.suffix == ".parquet":
            frame.write_parquet(file, compression="snappy")
        else:
            frame.write_ipc(file, compat_level=pl.CompatLevel.oldest())
