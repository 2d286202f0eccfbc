"""What a user passes as forecasts: one table, or one per model."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from .._text import some
from ..errors import DataError
from .files.columns import AUTO
from .files.file_format import FileFormat
from .files.sources import SUFFIXES, load, stack
from .files.table import Table
from .reshape import EXPERT


@dataclass(frozen=True)
class Inputs:
    """The forecasts as they were passed. Their tables are read when first asked for, and once."""

    given: Any
    file_format: FileFormat | None = None

    @property
    def folder(self) -> Path | None:
        if isinstance(self.given, str | os.PathLike) and Path(self.given).expanduser().is_dir():
            return Path(self.given).expanduser()
        return None

    @cached_property
    def tables(self) -> dict[str, Table]:
        """By the model's name, which is empty for a single table."""
        models = _by_model(self.given) or {"": self.given}
        return {
            name: load(
                source, f"the forecasts of {name!r}" if name else "the forecasts", self.file_format
            )
            for name, source in models.items()
        }

    @property
    def first(self) -> Table:
        return next(iter(self.tables.values()))

    def stacked(self) -> Table:
        """One table of all, with each one's name as its model unless it has a column for that."""
        if "" in self.tables:
            return self.first
        named = [
            table
            if table.find("expert", AUTO)
            else table.holding(table.frame.with_columns(pl.lit(name).alias(EXPERT)))
            for name, table in self.tables.items()
        ]
        # Decimal marks are a matter of each file, so numbers are read before the files are mixed.
        numeric = [
            table.with_numbers(
                [name for role in ("level", "value") if (name := table.find(role, AUTO))]
            )
            for table in named
        ]
        return stack(numeric, "the forecasts")


def _by_model(source: Any) -> dict[str, Any] | None:
    """One source per model, from a mapping, a list of paths or a folder; None for one table."""
    if isinstance(source, Mapping):
        if not source:
            raise DataError("there are no tables of forecasts")
        return {str(name): table for name, table in source.items()}
    if isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir():
        folder = Path(source).expanduser()
        source = sorted(
            p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] not in ".~"
        )
        if not source:
            raise DataError(f"the folder {folder} holds no tables")
    if not isinstance(source, list | tuple):
        return None
    if not source or not all(isinstance(path, str | os.PathLike) for path in source):
        raise DataError("give one table per model as a list of paths, or as a mapping from names")
    names = [Path(re.sub(r"\.(gz|bz2|xz)$", "", str(path))).stem for path in source]
    if len(set(names)) < len(names):
        raise DataError(
            f"the files' names do not tell the models apart ({some(names)}); pass a mapping"
        )
    return dict(zip(names, source, strict=True))
