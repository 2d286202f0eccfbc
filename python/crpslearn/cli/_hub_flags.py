"""The flags with which `crpslearn predict` writes a hub's submission."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl

from .._api.live import Combiner, contents_of
from .._io.forecasts import Forecasts, rounds_in
from .._io.hubs.submission import planned_files
from .._io.layouts.registry import in_layout
from .._result.result import Result, combination_in
from .._types import NO_TIME
from ..errors import DataError, DataWarning, ParameterError
from ._flags import flag, say, stated


@dataclass(frozen=True)
class HubFlags:
    hub: Annotated[
        Path | None, flag("Write a submission to the hub in this folder, as its config asks.")
    ] = None
    model_id: Annotated[str | None, flag("The submission's team and model: myteam-blend.")] = None
    submit_to: Annotated[
        Path | None, flag("Put the model's folder here. [default: the hub's model-output]")
    ] = None
    whole_numbers: Annotated[
        bool | None,
        flag("Round the submission, even if the hub takes fractions.", "--whole-numbers"),
    ] = None

    def check(self) -> None:
        if stated(self) and not (self.hub and self.model_id):
            raise ParameterError("a submission needs both --hub and --model-id")

    def retire_in(self, combiner: Combiner, data: Forecasts) -> None:
        """Its own submissions stand among the teams', and must not become an expert."""
        if not self.model_id or self.model_id in contents_of(combiner).retired_experts:
            return
        rounds = rounds_in(data)
        latest = rounds.present_in(rounds.time == rounds.time.max())
        if self.model_id in np.array(data.names)[latest]:
            raise DataError(
                f"{self.model_id!r} is one of this round's experts, and its file would be "
                "replaced. Give another --model-id, or if that file is your own, add "
                f"--drop-expert {self.model_id}."
            )
        combiner.retire(experts=[self.model_id])

    def files(self, result: Result, issued_until: int) -> dict[Path, pl.DataFrame]:
        """Those of the new rounds and the latest, since earlier ones may have been submitted."""
        if not (self.hub and self.model_id):
            return {}
        combination = combination_in(result)
        time = combination.rounds.time
        rows = np.flatnonzero((time > issued_until) | (time == time.max()))
        rounds, predictions = combination.rounds.take(rows), combination.predictions[rows]
        table = in_layout(rounds, predictions, "hubverse", "combination")
        with warnings.catch_warnings(record=True) as found:
            warnings.simplefilter("always", DataWarning)
            files = planned_files(
                table, self.hub, self.model_id, self.submit_to, None, bool(self.whole_numbers)
            )
        for each in found:
            say(f"  warning: {each.message}")
        return files


def last_issued(combiner: Combiner) -> int:
    model = contents_of(combiner).model
    return int(model.ledger.last_time.max()) if model else NO_TIME
