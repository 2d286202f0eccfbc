"""The labels that a model has met, and fitting new data to them by label."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._data.labels import places_of
from .._data.levels import find
from .._data.rounds import Rounds
from .._data.times import require_same_kind
from .._text import some
from .._types import Bools, Floats, Ints
from ..errors import DataError


@dataclass(frozen=True)
class Schema:
    """Series and experts join at the end. `reshape.py` changes the marginals and levels."""

    series: list[str]
    marginals: list[str]
    levels: list[float]
    experts: list[str]
    #: How many experts the first data had, which is the length of an array prior.
    first_experts: int
    time_kind: str
    target_kind: str | None
    #: How to read more tables like the last one.
    layout: str
    options: dict[str, Any]
    delay: list[int]
    #: Once the grid was refined: the "last_time" and "last_target" on the coarse one, and the
    #: fine marginal that stands for each of its "marginals" in those forecasts.
    coarse: dict[str, Any] | None = None

    @property
    def is_panel(self) -> bool:
        return self.series != [""]

    @classmethod
    def first(cls, rounds: Rounds) -> Self:
        labels = rounds.labels
        return cls(
            series=list(labels.series.keys),
            marginals=list(labels.marginals.keys),
            levels=rounds.levels.tolist(),
            experts=list(labels.experts.keys),
            first_experts=len(labels.experts),
            time_kind=labels.times.kind,
            target_kind=labels.targets.kind if labels.targets else None,
            layout=labels.layout,
            options=_plain(labels.options),
            delay=rounds.wait.tolist(),
        )

    def extended(self, rounds: Rounds) -> Self:
        labels = rounds.labels
        require_same_kind(
            labels.times.kind, "the time column", self.time_kind, "the model's history"
        )
        if labels.targets and self.target_kind:
            require_same_kind(
                labels.targets.kind, "the target time", self.target_kind, "the model's history"
            )
        if rounds.is_panel != self.is_panel:
            has, lacks = ("the data", "the model") if rounds.is_panel else ("the model", "the data")
            raise DataError(f"there are series keys in {has} but none in {lacks}")
        targets = labels.options.get("target"), self.options.get("target")
        if all(targets) and targets[0] != targets[1]:
            raise DataError(
                f"the data are of {targets[0]!r}, and the model of {targets[1]!r}; "
                "each target needs a model of its own"
            )
        units = labels.options.get("horizon_unit"), self.options.get("horizon_unit")
        if all(units) and units[0] != units[1]:
            raise DataError(
                f"the data count horizons in {units[0]}, and the model in {units[1]}; "
                f"read them with horizon_unit={units[1]!r}"
            )
        if (
            labels.numbered
            and labels.experts.keys[0] not in self.experts
            and labels.experts.frame.dtypes[0].is_integer()
        ):
            raise DataError(
                f"the array's experts have no names, and the model's are {some(self.experts)}; "
                "pass names=… to from_arrays"
            )
        if labels.layout == "arrays" and self._fits(rounds) and rounds.wait.tolist() == self.delay:
            return self
        delay = np.array(self.delay)
        delay[self.cells(rounds)[0]] = rounds.wait
        from_table = labels.layout != "arrays"
        return replace(
            self,
            series=list(dict.fromkeys((*self.series, *labels.series.keys))),
            experts=list(dict.fromkeys((*self.experts, *labels.experts.keys))),
            layout=labels.layout if from_table else self.layout,
            options=_plain({**self._of_outcomes, **labels.options}) if from_table else self.options,
            delay=delay.tolist(),
        )

    @property
    def _of_outcomes(self) -> dict[str, Any]:
        """The options that forecasts without outcomes have no cause to repeat."""
        names = ("outcome", "as_of", "daily_outcomes")
        return {name: self.options[name] for name in names if name in self.options}

    def _fits(self, rounds: Rounds) -> bool:
        """Whether the data have exactly the model's axes, as they do on most days."""
        labels = rounds.labels
        axes = (
            labels.series.keys,
            labels.marginals.keys,
            labels.experts.keys,
            rounds.levels.tolist(),
        )
        return list(map(list, axes)) == [self.series, self.marginals, self.experts, self.levels]

    def cells(self, rounds: Rounds) -> tuple[Ints, Ints]:
        """Where the data's marginals and levels stand among the model's."""
        keys = rounds.labels.marginals.keys
        marginals, levels = (
            places_of(keys, self.marginals),
            find(rounds.levels, np.array(self.levels)),
        )
        for name, places, given, known in (
            ("marginal", marginals, keys, self.marginals),
            ("level", levels, rounds.levels.tolist(), self.levels),
        ):
            if places.min() < 0:
                raise DataError(
                    f"the {name} {given[int(places.argmin())]!r} is new to the model, "
                    f"whose {name}s are {some(known)}"
                )
        return marginals, levels

    def experts_in(self, rounds: Rounds) -> tuple[Floats, Bools]:
        """The data's values on the model's axes, and which experts each round has."""
        if self._fits(rounds):
            return rounds.values, rounds.survey[0] > 0
        marginals, levels = self.cells(rounds)
        experts = places_of(rounds.labels.experts.keys, self.experts)
        shape = (len(self.marginals), len(self.levels), len(self.experts))
        values = rounds.values
        if not all(map(_in_order, (marginals, levels, experts), shape)):
            values = np.full((len(values), *shape), np.nan)
            values[:, marginals[:, None, None], levels[:, None], experts] = rounds.values
        present = np.zeros((len(values), shape[2]), bool)
        present[:, experts] = rounds.survey[0] > 0
        return values, present

    def widened(self, rounds: Rounds, array: np.ndarray[Any, Any], fill: float) -> Any:
        """An array by round and marginal, on the model's marginals."""
        marginals = places_of(rounds.labels.marginals.keys, self.marginals)
        if _in_order(marginals, len(self.marginals)):
            return array
        wide = np.full((len(array), len(self.marginals)), fill, array.dtype)
        wide[:, marginals] = array
        return wide

    def narrowed(self, rounds: Rounds, array: np.ndarray[Any, Any]) -> Any:
        """An array by row, marginal and perhaps level, on the data's own marginals and levels."""
        # Quantiles that were learned from point forecasts keep all their levels.
        axes = 1 if len(self.levels) == 1 else array.ndim - 1
        for axis, places in enumerate(self.cells(rounds)[:axes], 1):
            if not _in_order(places, array.shape[axis]):
                array = array.take(places, axis)
        return array


def _in_order(places: Ints, count: int) -> bool:
    return np.array_equal(places, np.arange(count))


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """A reader's options as JSON values. The delay is kept apart, by marginal."""
    plain = {name: value for name, value in sorted(options.items()) if name != "delay"}
    if plain.get("file_format") is not None:
        plain["file_format"] = vars(plain["file_format"])
    return plain
