"""`crpslearn status`, `rollback`, `retire` and `reinstate`: looking after a model."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from .._api.live import Combiner, contents_of
from .._api.monitoring import last_times
from .._model.earlier import EarlierStates
from .._result.summary import text_table
from .._text import printable, shown, some
from ..errors import ParameterError, StateFileError
from ._flags import check_outputs, flag, say
from ._state import Keep, State, require, save

#: The exit status of `status --check` where there is an alert. 1 and 2 are taken by errors.
ALERT = 3

Experts = Annotated[list[str] | None, flag("An expert's name (repeatable).")]
Series = Annotated[list[str] | None, flag("A series' key (repeatable).")]


def status(
    *,
    state: State,
    as_json: Annotated[bool, flag("Print JSON instead of text.", "--json")] = False,
    report: Annotated[Path | None, flag("Also write an HTML page with pictures here.")] = None,
    check: Annotated[
        bool, flag(f"Exit with status {ALERT} if there is an alert.", "--check")
    ] = False,
    stale_after: Annotated[
        int, typer.Option(help="Alert once so many forecasts in a row lack overdue outcomes.")
    ] = 3,
    vanished_after: Annotated[
        int, typer.Option(help="Alert once an expert has missed so many steps in a row.")
    ] = 3,
    behind_by: Annotated[
        float, typer.Option(help="Alert if the recent loss tops equal weights' by this share.")
    ] = 0.05,
) -> None:
    """Show a model: its settings, what it waits for, its experts and its track record."""
    require(state)
    check_outputs([state], (report, (".html", ".htm")))
    found = Combiner.load(state).status(
        stale_after=stale_after, vanished_after=vanished_after, behind_by=behind_by
    )
    if report:
        found.report(report, title=f"Status of {state.name}")
        say(f"Wrote {report}.")
    print(json.dumps(found.to_dict(), indent=2, allow_nan=False) if as_json else found)
    if check and found.alerts:
        raise typer.Exit(ALERT)


def rollback(
    *,
    state: State,
    steps: Annotated[int, typer.Option(help="How many changes to undo.")] = 1,
    show: Annotated[bool, flag("Only list the earlier states.", "--list")] = False,
) -> None:
    """Undo the last change to a model, or several."""
    earlier = EarlierStates.of(state)
    if not earlier.files():
        require(state)
    if show:
        rows = [[str(back), *_described(path)] for back, path in enumerate(earlier.files(), 1)]
        header = ["steps", "saved (UTC)", "last forecast", "last outcome"]
        print("\n".join(text_table(header, rows, left=4)) if rows else "No earlier state is kept.")
        return
    with Combiner.lock(state):
        forecast, outcome = last_times(contents_of(Combiner.rollback(state, steps)))
    print(
        f"Rolled back {steps} change{'s' * (steps > 1)}. Last forecast: {forecast or 'none'}; "
        f"last outcome: {outcome or 'none'}. Earlier states left: {len(earlier.files())}."
    )


def _described(path: Path) -> list[str]:
    saved = f"{datetime.fromtimestamp(path.stat().st_mtime, UTC):%Y-%m-%d %H:%M:%S}"
    try:
        return [saved, *(time or "-" for time in last_times(contents_of(Combiner.load(path))))]
    except StateFileError:
        return [saved, "damaged", "damaged"]


def retire(
    *,
    state: State,
    expert: Experts = None,
    series: Series = None,
    forget: Annotated[
        bool, flag("Also remove all that the model holds of them.", "--forget")
    ] = False,
    keep: Keep = None,
) -> None:
    """Leave experts or series out of all later forecasts."""
    _require_names(state, expert, series)
    with Combiner.lock(state):
        combiner = Combiner.load(state)
        model = contents_of(combiner).model
        met = {*combiner.names, *map(shown, model.schema.series if model else ())}
        if strangers := [name for name in (*(expert or ()), *(series or ())) if name not in met]:
            say(f"warning: the model has not met {some(strangers)}; is that the name?")
        combiner.retire(experts=expert or (), series=series or (), forget=forget)
        save(combiner, state, keep)
    _print_retired(combiner)


def reinstate(
    *, state: State, expert: Experts = None, series: Series = None, keep: Keep = None
) -> None:
    """Take retired experts or series back."""
    _require_names(state, expert, series)
    with Combiner.lock(state):
        combiner = Combiner.load(state)
        combiner.reinstate(experts=expert or (), series=series or ())
        save(combiner, state, keep)
    _print_retired(combiner)


def _require_names(state: Path, experts: list[str] | None, series: list[str] | None) -> None:
    require(state)
    if not experts and not series:
        raise ParameterError("name an expert with --expert, or a series with --series")


def _print_retired(combiner: Combiner) -> None:
    contents = contents_of(combiner)
    experts, series = (
        some(keys, 50) or "none" for keys in (contents.retired_experts, contents.retired_series)
    )
    print(printable(f"Retired experts: {experts}. Retired series: {series}."))
