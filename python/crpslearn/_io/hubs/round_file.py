"""The rows of one round's submission: what the hub takes, all that it requires, in its types."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import polars as pl

from ... import _checks
from ..._data import levels as level_grid
from ..._text import label_key, some
from ...errors import DataError
from ..files.columns import first_of
from ..files.table import Table
from .config import NO_LABEL, TYPE, TYPE_ID, VALUE, HubConfig, Output, Round, Task

_ROW = "__row__"


def as_text(column: pl.Series) -> pl.Series:
    """Labels as the config spells them: 1.0 as "1", a date without its midnight."""
    distinct = column.drop_nulls().unique()
    texts = [re.sub(r"[T ]00:00:00(\.0+)?$", "", label_key(label)) for label in distinct]
    if not texts:
        return pl.repeat(NO_LABEL, len(column), eager=True).alias(column.name)
    return column.replace_strict(distinct, texts, default=NO_LABEL, return_dtype=pl.String)


def _texts(values: tuple[Any, ...]) -> list[str]:
    return [label_key(value) for value in values]


@dataclass(frozen=True)
class RoundFile:
    """One round's file. Its labels are compared as text, and get their types last."""

    id: str
    round: Round
    types: Mapping[str, pl.DataType]
    whole_numbers: bool

    @classmethod
    def of(cls, round_id: str, config: HubConfig, whole_numbers: bool) -> "RoundFile":
        round_ = config.round_named(round_id)
        if round_ is None:
            ids = sorted(each for entry in config.rounds for each in entry.ids)
            known = f"; its rounds run from {ids[0]} to {ids[-1]}" if ids else ""
            raise DataError(f"the hub has no round {round_id!r}{known}")
        if not any(task.outputs for task in round_.tasks):
            raise DataError(f"round {round_id} of the hub takes no type of output")
        types = config.column_types()
        columns = (*round_.columns, TYPE, TYPE_ID, VALUE)
        return cls(round_id, round_, {name: types[name] for name in columns}, whole_numbers)

    def suffix(self, wanted: str | None) -> str:
        accepted = self.round.file_formats or ("csv", "parquet", "arrow")
        return _checks.choice("suffix", (wanted or accepted[0]).lstrip("."), accepted)

    def rows(self, table: Table, earlier: Table | None) -> tuple[pl.DataFrame, str | None]:
        """The file's rows, and a note of those that the hub does not take."""
        tables = filter(None, (earlier, table))
        given = pl.concat(map(self._labelled, tables)).with_row_index(_ROW)
        parts = [
            self._task_rows(given, task, kind, output)
            for task in self.round.tasks
            for kind, output in task.outputs.items()
        ]
        frame = pl.concat(parts).unique([_ROW, TYPE], keep="first").sort(_ROW, TYPE)
        unused = given.join(frame, on=_ROW, how="anti")
        if frame.is_empty():
            raise DataError(f"round {self.id} of the hub takes no row: {self._why(unused)}")
        note = f"round {self.id} takes no {self._why(unused)}" if unused.height else None
        if note:
            note = f"{unused.height:,} rows are left out: {note}."
        return pl.DataFrame([self._typed(frame[name]) for name in self.types]), note

    def _typed(self, column: pl.Series) -> pl.Series:
        choices = (task.columns.get(column.name) for task in self.round.tasks)
        dtype, is_label = self.types[column.name], any(it and it.lists_no_label for it in choices)
        return column if is_label and dtype == pl.String else _typed(column, dtype)

    def _labelled(self, table: Table) -> pl.DataFrame:
        columns = []
        for name in self.types:
            if found := first_of(table.columns, [name]):
                column = table.numbers(found) if name == VALUE else as_text(table.frame[found])
            elif len(only := self._allowed(name)) == 1:
                column = pl.repeat(only.pop(), table.frame.height, eager=True)
            else:
                raise DataError(
                    f"round {self.id} of the hub requires the column {name!r}, and {table.name} "
                    f"has only {some(table.columns, 12)}"
                )
            columns.append(column.alias(name))
        return pl.DataFrame(columns)

    def _allowed(self, column: str) -> set[str]:
        if column == self.round.id_column:
            return {self.id}
        tasks = [task for task in self.round.tasks if column in task.columns]
        return {label for task in tasks for label in _allowed_in(task, column)}

    def _why(self, unused: pl.DataFrame) -> str:
        reasons = [
            f"{name} {some(labels)}"
            for name in self.round.columns
            if (labels := sorted(set(unused[name]) - self._allowed(name)))
        ]
        ids = unused.select(pl.format("{} {}", TYPE, TYPE_ID)).to_series().unique().sort()
        return " and no ".join(reasons) or f"{some(ids.to_list())} for those tasks"

    def _task_rows(
        self, given: pl.DataFrame, task: Task, kind: str, output: Output
    ) -> pl.DataFrame:
        """The rows of one task and output type, complete and with values that the hub accepts."""
        of_task = given.filter(
            pl.col(name).is_in(_allowed_in(task, name)) for name in self.round.columns
        )
        rows = of_task.filter(pl.col(TYPE) == kind)
        ids = output.ids.required or output.ids.allowed
        if kind == "quantile":
            rows = _at_levels(rows, ids)
        elif kind == "median" and output.is_required and rows.is_empty():
            middle = _at_levels(of_task.filter(pl.col(TYPE) == "quantile"), (0.5,))
            rows = middle.with_columns(pl.lit(kind).alias(TYPE), pl.lit(NO_LABEL).alias(TYPE_ID))
        elif ids:
            rows = rows.filter(pl.col(TYPE_ID).is_in(_texts(ids)))
        if rows.height or output.is_required:
            submitted = rows if rows.height else of_task
            self._require_all(rows, submitted, task, kind, output)
        self._refuse_faults(rows, kind)
        return rows.with_columns(self._accepted(pl.col(VALUE), output))

    def _require_all(
        self, rows: pl.DataFrame, submitted: pl.DataFrame, task: Task, kind: str, output: Output
    ) -> None:
        """Each task that is submitted brings the required labels of every column with it."""
        keys = [name for name in self.round.columns if name not in self.round.derived]
        # A target date follows from the horizon, also in hubs whose config does not say so.
        if "horizon" in keys:
            keys = [name for name in keys if name not in ("target_end_date", "target_date")]
        required = {
            name: _texts(task.columns[name].required) for name in keys if name in task.columns
        }
        if self.round.id_column:
            required[self.round.id_column] = [self.id] if required[self.round.id_column] else []
        wanted = submitted.select(keys).unique()
        if wanted.is_empty() and all(required.values()):
            wanted = pl.DataFrame(list(product(*required.values())), list(required), orient="row")
        for name, labels in required.items():
            if labels:
                others = wanted.with_columns(pl.lit(labels).alias(name)).unique()
                wanted = pl.concat([wanted, others.explode(name)]).unique()
        if ids := _texts(output.ids.required):
            wanted = wanted.join(pl.DataFrame({TYPE_ID: ids}), how="cross")
        missing = wanted.join(rows, on=wanted.columns, how="anti").sort(wanted.columns)
        if missing.height:
            lacks_level = kind == "quantile" and ids and set(ids) - set(rows[TYPE_ID])
            advice = " Give the forecasts the hub's levels." if rows.height and lacks_level else ""
            raise DataError(
                f"round {self.id} of the hub requires {missing.height:,} more {kind} rows, "
                f"such as the one for {_describe(missing)}.{advice}"
            )

    def _refuse_faults(self, rows: pl.DataFrame, kind: str) -> None:
        keys = self.round.columns
        faults = {
            "is not a finite number": ~pl.col(VALUE).is_finite().fill_null(False),
            "is given twice": pl.struct(*keys, TYPE_ID).is_duplicated(),
        }
        if kind == "quantile":
            rows = rows.sort(pl.col(TYPE_ID).cast(pl.Float64))
            faults["is below that of a lower level"] = pl.col(VALUE).diff().over(keys) < 0
        for fault, condition in faults.items():
            if (found := rows.filter(condition)).height:
                raise DataError(f"the value for {_describe(found.drop(_ROW, VALUE))} {fault}")

    def _accepted(self, values: pl.Expr, output: Output) -> pl.Expr:
        if self.whole_numbers or output.value_type == "integer":
            values = (values + 0.5).floor()
        return values.clip(output.minimum, output.maximum)


def _allowed_in(task: Task, column: str) -> list[str]:
    choices = task.columns.get(column)
    if not choices or not choices.allowed:
        return [NO_LABEL]
    return _texts(choices.allowed) + [NO_LABEL] * choices.lists_no_label


def _at_levels(rows: pl.DataFrame, levels: tuple[Any, ...]) -> pl.DataFrame:
    """The rows at these levels, with each level spelled as the config spells it."""
    if rows.is_empty() or not levels:
        return rows
    given = rows[TYPE_ID].cast(pl.Float64, strict=False).fill_null(-1).to_numpy()
    places = level_grid.find(given, pl.Series(levels, dtype=pl.Float64, strict=False).to_numpy())
    spelled = pl.Series(TYPE_ID, _texts(levels)).gather(places)
    return rows.with_columns(spelled).filter(places >= 0)


def _typed(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    if column.dtype == pl.String:
        column = column.replace(NO_LABEL, None)
        if dtype == pl.Date:
            return column.str.to_date("%Y-%m-%d")
        if dtype == pl.Boolean:
            return column == "True"
    typed = column.cast(dtype, strict=False)
    if typed.null_count() > column.null_count():
        wrong = column.filter(typed.is_null() & column.is_not_null())[0]
        raise DataError(f"{wrong!r} does not fit the hub's column {column.name!r} of type {dtype}")
    return typed


def _describe(rows: pl.DataFrame) -> str:
    return ", ".join(f"{name}={label}" for name, label in rows.row(0, named=True).items())
