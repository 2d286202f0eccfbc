"""`crpslearn predict` and `crpslearn update`: a model in a state file, fit for cron."""

from pathlib import Path
from typing import Annotated

import typer

from .._api import reading
from .._api.live import Combiner
from .._io.files.writing import OUTPUT_SUFFIXES
from .._io.forecasts import Forecasts
from ..errors import ParameterError, StateFileError
from ._backtest import Inputs
from ._flags import check_outputs, flag, one_or_many, stated, with_groups
from ._model_flags import CandidateFlags, ModelFlags
from ._table_flags import DropFlags, FileFlags, TableFlags, describe

State = Annotated[Path, flag("The model's file.")]


def _require(state: Path) -> None:
    if not state.exists():
        raise StateFileError(
            f"there is no model at {state}. Train one with combine --state, "
            "or start one with predict --create."
        )


@with_groups
def predict(
    *,
    forecasts: Inputs,
    state: State,
    out: Annotated[Path, flag("Write the combined forecasts here, in the input's layout.")],
    create: Annotated[
        bool, flag("Start a model, with the flags given, if the file does not exist.", "--create")
    ] = False,
    name: Annotated[str, flag("The combination's name in Nixtla's columns.")] = "combination",
    table: TableFlags,
    files: FileFlags,
    drop: DropFlags,
    candidates: CandidateFlags,
    model: ModelFlags,
) -> None:
    """Issue and remember a combined forecast. Running it again gives the same."""
    check_outputs([*forecasts], (state, ()), (out, OUTPUT_SUFFIXES))
    if not create:
        _require(state)
        if settings := stated(candidates) | stated(model):
            raise ParameterError(
                f"--{next(iter(settings)).replace('_', '-')} is fixed when a model is made, "
                "so it needs --create"
            )
    with Combiner.lock(state):
        combiner = (
            Combiner.load(state)
            if state.exists()
            else Combiner(candidates.params(), **stated(model))
        )
        rounds = reading.rounds_of(
            one_or_many(forecasts), combiner._model, **table.options(), **files.options()
        )
        data = drop.applied(Forecasts(rounds))
        describe(data)
        result = combiner.predict(data)
        # Saved first: should the output fail, a retry writes the forecast that was remembered.
        combiner.save(state)
    result.write(out, name=name)
    print(
        f"Wrote {out}. Forecasts awaiting outcomes: {combiner.pending().height:,}; expired so far: "
        f"{combiner.expired:,}."
    )


@with_groups
def update(
    *,
    observed: Annotated[Path, typer.Argument(help="A table of outcomes.", show_default=False)],
    state: State,
    keep_first: Annotated[
        bool,
        flag(
            "Keep an earlier outcome that a new one contradicts, instead of stopping.",
            "--keep-first",
        ),
    ] = False,
    files: FileFlags,
) -> None:
    """Give a model outcomes, in any order. Running it again changes nothing."""
    _require(state)
    with Combiner.lock(state):
        combiner = Combiner.load(state)
        outcomes = combiner._model and reading.outcomes_of(
            observed, None, combiner._model, **files.options()
        )
        report = combiner.update(outcomes, on_conflict="keep_first" if keep_first else "error")
        if report.accepted:
            combiner.save(state)
    print(
        "Outcomes: "
        + ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in vars(report).items())
        + "."
    )
