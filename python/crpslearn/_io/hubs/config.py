"""A hub's `hub-config`: its rounds, their tasks, and the types of its columns."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import polars as pl

from ...errors import DataError

TYPE, TYPE_ID, VALUE, MODEL, TARGET = "output_type", "output_type_id", "value", "model_id", "target"
#: The label of a task that a forecast does not have, as hubs write it.
NO_LABEL = "NA"
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_TYPES: dict[str, pl.DataType] = {
    "character": pl.String(),
    "double": pl.Float64(),
    "integer": pl.Int32(),
    "logical": pl.Boolean(),
    "Date": pl.Date(),
}


@dataclass(frozen=True)
class Choices:
    """The values that a column must have, and those that it may have besides."""

    required: tuple[Any, ...] = ()
    optional: tuple[Any, ...] = ()
    #: Whether "NA" stands among other labels, as Namibia's code does.
    lists_no_label: bool = False

    @classmethod
    def of(cls, entry: Mapping[str, Any] | None) -> Self:
        listed = [_as_list((entry or {}).get(key)) for key in ("required", "optional")]
        required, optional = (
            _distinct(v for v in values if v not in (None, NO_LABEL)) for values in listed
        )
        is_listed = any(NO_LABEL in values for values in listed)
        return cls(required, optional, is_listed and bool(required + optional))

    @property
    def allowed(self) -> tuple[Any, ...]:
        return self.required + self.optional


@dataclass(frozen=True)
class Output:
    """What a hub asks of one output type, such as quantiles."""

    ids: Choices
    is_required: bool
    value_type: str
    minimum: float
    maximum: float
    #: Samples have a type of id, and no list of them.
    sample_id_type: str | None

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        ids, samples = entry.get(TYPE_ID) or {}, entry.get("output_type_id_params") or {}
        # Before version 4 of the schema, a type was required if one of its ids was.
        required = entry.get("is_required", samples.get("is_required", bool(ids.get("required"))))
        value = entry.get(VALUE) or {}
        return cls(
            Choices.of(ids),
            bool(required),
            str(value.get("type", "double")),
            float(value.get("minimum", "-inf")),
            float(value.get("maximum", "inf")),
            _text(samples.get("type")),
        )


@dataclass(frozen=True)
class Task:
    """One entry of `model_tasks`."""

    columns: Mapping[str, Choices]
    outputs: Mapping[str, Output]
    #: Each target's `target_metadata`, by its id.
    targets: Mapping[str, Mapping[str, Any]]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        return cls(
            {name: Choices.of(each) for name, each in entry.get("task_ids", {}).items()},
            {name: Output.of(each) for name, each in entry.get(TYPE, {}).items()},
            {each.get("target_id"): each for each in entry.get("target_metadata") or []},
        )


@dataclass(frozen=True)
class Round:
    """One entry of `rounds`, which may stand for many rounds with the same tasks."""

    ids: tuple[str, ...]
    #: The task column that holds the round's id, if one does.
    id_column: str | None
    tasks: tuple[Task, ...]
    #: Task columns that follow from the others, like a target date.
    derived: tuple[str, ...]
    file_formats: tuple[str, ...]
    #: The days from a round's date to its deadline, where that is relative to it.
    deadline: int | None = None

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        tasks = tuple(map(Task.of, entry.get("model_tasks", [])))
        column = _text(entry.get("round_id")) if entry.get("round_id_from_variable") else None
        ids = _as_list(entry.get("round_id"))
        if column:
            ids = [each for task in tasks for each in task.columns.get(column, Choices()).allowed]
        derived, formats = (_as_list(entry.get(key)) for key in ("derived_task_ids", "file_format"))
        due = entry.get("submissions_due") or {}
        is_relative = column and due.get("relative_to") == column and type(due.get("end")) is int
        deadline = due["end"] if is_relative else None
        return cls(
            _distinct(map(str, ids)), column, tasks, tuple(derived), tuple(formats), deadline
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return _distinct(name for task in self.tasks for name in task.columns)


@dataclass(frozen=True)
class HubConfig:
    """Empty for a hub that has none."""

    rounds: tuple[Round, ...] = ()
    output_folder: str = "model-output"
    id_type: str = "auto"
    #: The task column of the date that outcomes carry, if `target-data.json` names it.
    date_column: str | None = None

    @classmethod
    def read(cls, hub: Path) -> Self:
        folder = hub / "hub-config"
        tasks, admin, target_data = (
            _read_json(folder / f"{name}.json") for name in ("tasks", "admin", "target-data")
        )
        inherited = {
            "derived_task_ids": tasks.get("derived_task_ids"),
            "file_format": admin.get("file_format"),
        }
        try:
            rounds = tuple(Round.of(inherited | entry) for entry in tasks.get("rounds", []))
        except (AttributeError, TypeError, ValueError) as cause:
            raise DataError(
                f"{folder / 'tasks.json'} does not follow the hubverse schema: {cause}"
            ) from None
        return cls(
            rounds,
            str(admin.get("model_output_dir") or cls.output_folder),
            str(tasks.get("output_type_id_datatype") or cls.id_type),
            _text(target_data.get("date_col")),
        )

    @property
    def tasks(self) -> list[Task]:
        return [task for round_ in self.rounds for task in round_.tasks]

    @property
    def columns(self) -> tuple[str, ...]:
        """The task columns of all rounds."""
        return _distinct(name for round_ in self.rounds for name in round_.columns)

    @property
    def origin_column(self) -> str | None:
        """The task column whose dates name the rounds."""
        dated = (each for each in self.rounds if all(map(ISO_DATE.fullmatch, each.ids)))
        return next((each.id_column for each in dated if each.id_column), None)

    def round_named(self, round_id: str | None) -> Round | None:
        return next((each for each in self.rounds if round_id in each.ids), None)

    def target_keys(self, target: str) -> dict[str, str]:
        """The labels, by column, of a target's rows."""
        keys = self._about(target).get("target_keys") or {TARGET: target}
        return {column: str(_as_list(label)[0]) for column, label in keys.items()}

    @property
    def target_columns(self) -> tuple[str, ...]:
        targets = [target for task in self.tasks for target in task.targets] or [TARGET]
        return _distinct(column for target in targets for column in self.target_keys(target))

    def time_unit(self, target: str | None) -> str | None:
        """The unit of a target's horizons, or else the one that all targets share."""
        about = (each for task in self.tasks for each in task.targets.values())
        units = {_text(each.get("time_unit")) for each in about}
        units.discard(None)
        return self._about(target).get("time_unit") or (units.pop() if len(units) == 1 else None)

    def _about(self, target: str | None) -> Mapping[str, Any]:
        found = (task.targets[target] for task in self.tasks if target and target in task.targets)
        return next(found, {})

    def column_types(self) -> dict[str, pl.DataType]:
        """One type for each column, wide enough for every round, as the hub's checks expect."""
        if not self.columns:
            return {}
        types = {}
        for name in self.columns:
            values = [v for task in self.tasks for v in task.columns.get(name, Choices()).allowed]
            dates = values and all(ISO_DATE.fullmatch(str(value)) for value in values)
            types[name] = pl.Date() if dates else _widest(map(_type_name, values))
        outputs = [output for task in self.tasks for output in task.outputs.values()]
        id_types = [_type_name(each) for output in outputs for each in output.ids.allowed]
        id_types += [output.sample_id_type for output in outputs if output.sample_id_type]
        return types | {
            TYPE: pl.String(),
            TYPE_ID: _TYPES.get(self.id_type, _widest(id_types)),
            VALUE: _widest(output.value_type for output in outputs),
        }


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, RecursionError) as cause:
        raise DataError(f"{path} could not be read: {cause}") from None
    if not isinstance(content, dict):
        raise DataError(f"{path} does not follow the hubverse schema: it is not a JSON object")
    return content


def _as_list(values: Any) -> list[Any]:
    return values if isinstance(values, list) else [] if values is None else [values]


def _text(value: Any) -> str | None:
    return str(value) if value else None


def _distinct(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))


def _type_name(value: Any) -> str:
    return {bool: "logical", int: "integer", float: "double"}.get(type(value), "character")


def _widest(names: Iterable[str]) -> pl.DataType:
    present = set(names)
    return next((dtype for name, dtype in _TYPES.items() if name in present), pl.String())
