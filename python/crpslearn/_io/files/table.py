"""A table that can read its columns as numbers, labels or times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from ..._data.labels import Axis, Runs, compact, natural_order, positions
from ..._data.times import Calendar
from ..._types import Ints
from ...errors import DataError
from .columns import AUTO, USUAL, first_of, not_found
from .dates import is_date
from .file_format import FileFormat
from .numbers import MISSING, parse_numbers
from .times import read_times

#: Hidden columns that follow each row of a text file through filters and reshaping.
LINE, FILE = "__line__", "__file__"
#: Numbers the windows in which a model's forecasts were handed over.
WINDOW = "__window__"


@dataclass(frozen=True)
class Table:
    frame: pl.DataFrame
    #: What messages call it.
    name: str
    file_format: FileFormat = field(default_factory=FileFormat)
    #: Whether its columns are text only because its file knows no types.
    untyped: bool = False
    delimiter: str = ","
    notes: tuple[str, ...] = ()
    #: Of stacked tables, by their names in `FILE`: each one without its rows.
    parts: Mapping[str, "Table"] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        return [name for name in self.frame.columns if name not in (LINE, FILE, WINDOW)]

    @property
    def date_order(self) -> str | None:
        """The order of day and month that it was read in, unless its files disagree."""
        orders = {part.file_format.date_order for part in (*self.parts.values(), self)} - {None}
        return orders.pop() if len(orders) == 1 else None

    def holding(self, frame: pl.DataFrame) -> Self:
        return replace(self, frame=frame)

    def noted(self, *notes: str) -> Self:
        """With more lines for the account of the read. See `_io/notes.py`."""
        return replace(self, notes=(*self.notes, *notes))

    def numbered(self) -> Self:
        """With each row's number, so that messages can still name it once rows have moved."""
        return self if LINE in self.frame else self.holding(self.frame.with_row_index(LINE))

    def place(self, row: int) -> str:
        name = self.frame[FILE][int(row)] if FILE in self.frame else self.name
        line = self.frame[LINE][int(row)] if LINE in self.frame else None
        if line is None:
            return str(name) if FILE in self.frame else f"row {row} of {name}"
        return f"{'line' if self.untyped else 'row'} {line} of {name}"

    def key(self, names: Sequence[str], row: int) -> str:
        """A row's labels in these columns, for a message."""
        return ", ".join(f"{name}={self.frame[name][int(row)]}" for name in names)

    def has(self, *names: str) -> bool:
        return first_of(self.columns, names) is not None

    def find(self, role: str, name: str | None, taken: Sequence[object] = ()) -> str | None:
        """The column named for a role, which must exist, or else one with a usual name, if any."""
        if name is None:
            return None
        if name == AUTO:
            return first_of(self.columns, USUAL[role], taken)
        return self.require(role, name)

    def require(self, role: str, name: str, taken: Sequence[object] = ()) -> str:
        found = first_of(self.columns, USUAL[role] if name == AUTO else [str(name)], taken)
        if found is None:
            raise not_found(role, name, self.columns, self.name)
        return found

    def numbers(self, name: str) -> pl.Series:
        column = self.frame[name]
        if column.dtype.is_numeric() or column.dtype == pl.Null:
            return column.cast(pl.Float64)
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
            raise DataError(f"column {name!r} of {self.name} has type {column.dtype}, not numbers")
        if self.parts and FILE in self.frame:
            return self._numbers_by_file(name)
        others = (self.frame[other] for other in self.columns if other != name)
        return parse_numbers(
            column.cast(pl.String),
            self.file_format.decimal,
            self.place,
            (other.drop_nulls().unique() for other in others if other.dtype == pl.String),
            point_by_default=self.delimiter != ";",
        )

    def _numbers_by_file(self, name: str) -> pl.Series:
        """Each of several stacked files has its own decimal mark."""
        text = self.frame[name].cast(pl.String)
        numbers = text.cast(pl.Float64, strict=False)
        doubtful = set(self.frame[FILE].filter(numbers.is_null() & text.is_not_null()).unique())
        for file, part in self.parts.items():
            may_have_commas = part.delimiter == ";" or part.file_format.decimal == ","
            was_text = not part.frame.schema.get(name, pl.String()).is_numeric()
            if was_text and (may_have_commas or file in doubtful):
                rows = (self.frame[FILE] == file).arg_true()
                numbers = numbers.scatter(rows, part.holding(self.frame[rows]).numbers(name))
        return numbers

    def holds_numbers(self, name: str) -> bool:
        """Whether a column is meant as numbers. A cell that is none is refused when it is read."""
        column = self.frame[name]
        if column.dtype != pl.String:
            return column.dtype.is_numeric()
        text = column.drop_nulls().unique().str.strip_chars().sort()
        text = text.filter(~text.str.to_lowercase().is_in(MISSING))
        # Digits, perhaps with a sign, a currency or a unit; but no clock and no date.
        numbers = text.filter(text.str.contains(r"^[^\p{L}:]*\d(?:[eE][-+]?\d+)?[^:\d]{0,8}$"))
        return 2 * len(numbers) > len(text) and not all(map(is_date, numbers.gather([0, -1])))

    def with_numbers(self, names: Sequence[str]) -> Self:
        return self.holding(self.frame.with_columns(self.numbers(name) for name in names))

    def _labels(self, name: str) -> tuple[Runs, pl.Series]:
        """A column of labels, and its distinct values."""
        column = self.frame[name]
        if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
            raise DataError(
                f"column {name!r} of {self.name} has type {column.dtype}, which is no label"
            )
        runs = Runs.of(column)
        distinct = runs.heads.unique()
        if (
            distinct.fill_nan(None).null_count()
            if column.dtype.is_float()
            else distinct.null_count()
        ):
            empty = (column.fill_nan(None) if column.dtype.is_float() else column).is_null()
            place = self.place(empty.arg_true()[0])
            merged = ". If it has merged cells, give each row its own" * place.endswith(".xlsx")
            raise DataError(f"column {name!r} is empty at {place}{merged}")
        return runs, distinct

    def axis(self, names: Sequence[str]) -> tuple[Axis, Ints]:
        """The distinct keys of these columns in order, and each row's place among them."""
        if not names:
            return Axis.unnamed(), np.broadcast_to(np.int64(0), self.frame.height)
        runs, distinct = self._labels(names[-1])
        distinct = natural_order(distinct)
        places = runs.by_row(positions(runs.heads, distinct))
        if self.untyped and distinct.dtype == pl.String:
            distinct = _typed_labels(distinct)
        if len(names) == 1:
            return Axis.of(distinct), places
        outer, outer_places = self.axis(names[:-1])
        size = len(distinct)
        used, places = compact(outer_places * size + places, len(outer) * size)
        return Axis.of(*outer.columns_at(used // size), distinct.gather(used % size)), places

    def calendar(self, name: str) -> tuple[Calendar, Ints]:
        """The distinct times of a column in order, and each row's place among them."""
        column, (runs, distinct) = self.frame[name], self._labels(name)
        distinct = distinct.sort()

        def place(text: str) -> str:
            rows = (column.cast(pl.String).str.strip_chars() == text).arg_true()
            return f"{text!r} in column {name!r} at {self.place(rows[0])}"

        kind, ticks, typed = read_times(distinct, self.file_format.date_order, place)
        calendar = Calendar.of(kind, ticks, typed if self.untyped else distinct)
        places = positions(runs.heads, distinct)
        if not np.array_equal(ticks, calendar.ticks):
            places = np.searchsorted(calendar.ticks, ticks)[places]
        return calendar, runs.by_row(places)


def _typed_labels(distinct: pl.Series) -> pl.Series:
    """Whole numbers where nothing is lost by it: "7" and "7.0" become 7, while "07" stays text."""
    bare = distinct.str.replace(r"[.,]0+$", "")
    whole = bare.cast(pl.Int64, strict=False)
    lossless = not whole.null_count() and (whole.cast(pl.String) == bare).all()
    return whole if lossless and whole.n_unique() == len(whole) else distinct
