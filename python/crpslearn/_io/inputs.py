"""What a user passes as forecasts: one table, or one per model."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from .._text import some
from ..errors import DataError
from .files.file_format import FileFormat
from .files.parallel import read_each
from .files.sources import SUFFIXES, is_path, load, stack
from .files.table import WINDOW, Table


@dataclass(frozen=True)
class Inputs:
    """The forecasts as they were passed. Their tables are read when first asked for, and once."""

    given: Any
    file_format: FileFormat | None = None
    #: For a live model: its experts, and its first horizon, from which a missing origin follows.
    experts: Sequence[str] = ()
    first_horizon: int | None = None

    @property
    def remembered(self) -> bool:
        """Whether the options are those of earlier data, whose columns may have had other names."""
        return bool(self.experts)

    @property
    def folder(self) -> Path | None:
        if isinstance(self.given, str | os.PathLike) and Path(self.given).expanduser().is_dir():
            return Path(self.given).expanduser()
        return None

    @cached_property
    def tables(self) -> dict[str, Table]:
        """By the model's name, which is empty for a single table."""
        models = _by_model(self.given) or {"": self.given}

        def read(model: str) -> Table:
            name = f"the forecasts of {model!r}" if model else "the forecasts"
            return load_all(models[model], name, self.file_format)

        on_disk = all(map(is_path, models.values()))
        tables = read_each(read, list(models)) if on_disk else map(read, models)
        return dict(zip(models, tables, strict=True))

    @property
    def first(self) -> Table:
        return next(iter(self.tables.values()))

    @property
    def passed_over(self) -> list[str]:
        """What a folder of tables holds besides them."""
        entries = self.folder.iterdir() if self.folder else ()
        return sorted(path.name for path in entries if path.name[0] != "." and not _is_table(path))


def load_all(source: Any, name: str, file_format: FileFormat | None) -> Table:
    """One table, or a list of windows under each other with their numbers in `WINDOW`."""
    if not isinstance(source, list | tuple):
        # darts' TimeSeries is no table, but gives one.
        is_darts = hasattr(source, "to_dataframe") and hasattr(source, "time_index")
        return load(source.to_dataframe() if is_darts else source, name, file_format)
    if not source:
        raise DataError(f"the list of {name} is empty")
    windows = []
    for number, part in enumerate(source):
        table = load_all(part, f"window {number} of {name}", file_format).numbered()
        windows.append(table.holding(table.frame.with_columns(pl.lit(number).alias(WINDOW))))
    return stack(windows, name)


def load_observed(source: Any, file_format: FileFormat | None) -> Table:
    if file_format and file_format.outcome_sheet:
        file_format = replace(file_format, sheet=file_format.outcome_sheet)
    return load_all(source, "the outcomes", file_format)


def model_name(path: Any) -> str:
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", str(path))).stem


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and path.name[0] not in ".~"


def _by_model(source: Any) -> dict[str, Any] | None:
    """One source per model, from a mapping, a list of paths or a folder; None for one table."""
    if isinstance(source, Mapping):
        if not source:
            raise DataError("there are no tables of forecasts")
        return {str(name): table for name, table in source.items()}
    if isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir():
        folder = Path(source).expanduser()
        source = sorted(filter(_is_table, folder.iterdir()))
        if not source:
            raise DataError(f"the folder {folder} holds no tables")
    if not isinstance(source, list | tuple):
        return None
    if not source or not all(isinstance(path, str | os.PathLike) for path in source):
        raise DataError(
            "give one table per model as a list of paths or as a mapping from names, "
            "and the windows of a backtest as {model: [windows]}"
        )
    names = [model_name(path) for path in source]
    if len(set(names)) < len(names):
        names = [Path(path).absolute().parent.name for path in source]
    if len(set(names)) < len(names):
        raise DataError(
            f"neither the names nor the folders of {some([str(path) for path in source])} tell "
            "the models apart; rename the files, or pass a mapping from names"
        )
    return dict(zip(names, source, strict=True))
