"""`crpslearn predict` and `crpslearn update`: a model in a state file, fit for cron."""

import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from .._api.live import Combiner, contents_of
from .._io.files.writing import OUTPUT_SUFFIXES
from .._io.forecasts import rounds_in
from .._io.hubs.submission import write_files
from .._model.updates import UpdateReport
from .._text import some
from ..errors import DataWarning, ParameterError
from ._backtest import Inputs
from ._flags import check_outputs, flag, one_or_many, say, stated, with_groups
from ._hub_flags import HubFlags, last_issued
from ._model_flags import CandidateFlags, ModelFlags
from ._state import Keep, State, require, save
from ._table_flags import DropFlags, FileFlags, TableFlags, describe


@with_groups
def predict(
    *,
    forecasts: Inputs,
    state: State,
    out: Annotated[
        Path | None, flag("Write the combined forecasts here, in the input's layout.")
    ] = None,
    create: Annotated[
        bool, flag("Start a model, with the flags given, if the file does not exist.", "--create")
    ] = False,
    dry_run: Annotated[
        bool, flag("Write --out, but change neither the model nor a hub.", "--dry-run")
    ] = False,
    replace: Annotated[
        bool, flag("Reissue the latest forecast, as if it had never been made.", "--replace")
    ] = False,
    on_new: Annotated[
        str, flag("For new marginals and levels: auto, add, refine, ignore or error.")
    ] = "auto",
    allow_gap: Annotated[
        bool, flag("Accept a time far ahead that only a few experts have.", "--allow-gap")
    ] = False,
    name: Annotated[str, flag("The combination's name in Nixtla's columns.")] = "combination",
    keep: Keep = None,
    submission: HubFlags,
    table: TableFlags,
    files: FileFlags,
    drop: DropFlags,
    candidates: CandidateFlags,
    model: ModelFlags,
) -> None:
    """Issue and remember a combined forecast. Running it again gives the same."""
    check_outputs([*forecasts], (state, ()), (out, OUTPUT_SUFFIXES))
    submission.check()
    if not (out or submission.hub or dry_run):
        raise ParameterError("say where the forecast goes, with --out or with --hub")
    if not create:
        require(state)
        if settings := stated(candidates) | stated(model):
            raise ParameterError(
                f"{_spelled(next(iter(settings)))} is fixed when a model is made, "
                "so it needs --create"
            )
    with nullcontext() if dry_run else Combiner.lock(state):
        combiner = Combiner(candidates.params(), **stated(model))
        if state.exists():
            combiner, wanted = Combiner.load(state), combiner
            _refuse_other_settings(state, combiner, wanted, stated(candidates), stated(model))
        data = combiner.read(one_or_many(forecasts), **table.options(), **files.options())
        describe(data)
        drop.retire_in(combiner)
        submission.retire_in(combiner, data)
        issued_until = last_issued(combiner)
        choice: Any = on_new
        result = combiner.predict(data, replace=replace, on_new=choice, allow_gap=allow_gap)
        later = rounds_in(result.data).labels.notes[len(rounds_in(data).labels.notes) :]
        for note in (*later, *result.notes):
            say(f"  {note}")
        if strangers := [*{*(drop.drop_expert or ())} - {*combiner.names, *data.names}]:
            say(f"  warning: the model has not met {some(sorted(strangers))}; is that the name?")
        # Whatever the hub would refuse is refused before anything changes.
        hub_files = submission.files(result, issued_until)
        if not dry_run:
            # Saved first: should the output fail, a retry writes the forecast that was remembered.
            save(combiner, state, keep)
        written = [out] if out else []
        if out:
            result.write(out, name=name)
        written += [] if dry_run else write_files(hub_files)
    wrote = f"Wrote {', '.join(map(str, written))}. " if written else ""
    print(
        f"{wrote}This was a dry run, so the model is unchanged."
        if dry_run
        else f"{wrote}Forecasts awaiting outcomes: {combiner.pending().height:,}; "
        f"expired so far: {combiner.expired:,}."
    )


def _spelled(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"


def _refuse_other_settings(
    state: Path,
    combiner: Combiner,
    wanted: Combiner,
    candidates: dict[str, Any],
    options: dict[str, Any],
) -> None:
    """A job may say --create every day, as long as its flags are those of the model."""
    saved, asked = contents_of(combiner), contents_of(wanted)
    is_auto = asked.method == "auto" and str(saved.method).startswith("auto")
    others = list(candidates) if saved.method != asked.method and not is_auto else []
    others += [it for it in options if getattr(saved.options, it) != getattr(asked.options, it)]
    if others:
        raise ParameterError(
            f"{state} exists already with another {_spelled(others[0])}, which is fixed when a "
            "model is made. crpslearn status shows its settings."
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
    replace: Annotated[
        bool, flag("Replace an earlier outcome that a new one contradicts.", "--replace")
    ] = False,
    dry_run: Annotated[bool, flag("Only report what would change.", "--dry-run")] = False,
    keep: Keep = None,
    files: FileFlags,
) -> None:
    """Give a model outcomes, in any order. Running it again changes nothing."""
    if keep_first and replace:
        raise ParameterError("--keep-first cannot go with --replace")
    require(state)
    on_conflict: Any = "replace" if replace else "keep_first" if keep_first else "error"
    with nullcontext() if dry_run else Combiner.lock(state):
        combiner = Combiner.load(state)
        before = contents_of(combiner)
        with warnings.catch_warnings(record=True) as found:
            warnings.simplefilter("always", DataWarning)
            report = combiner.update(observed, on_conflict=on_conflict, **files.options())
        for each in found:
            say(f"warning: {each.message}")
        if not dry_run and (contents_of(combiner) is not before or keep is not None):
            save(combiner, state, keep)
    print(
        *_account(report), *["This was a dry run, so the model is unchanged."] * dry_run, sep="\n"
    )


def _account(report: UpdateReport) -> list[str]:
    counts = {kind.replace("_", " "): count for kind, count in vars(report).items()}
    learned, changes = counts.pop("already learned"), ("revised", "replaced")
    listed = (f"{count:,} {kind}" for kind, count in counts.items() if count or kind not in changes)
    lines = [f"Outcomes: {', '.join(listed)}."]
    if report.replaced and learned:
        lines.append(
            f"Of those replaced, {learned:,} had already been learned, and the weights keep what "
            "the old values taught. To undo that, use crpslearn rollback and run the days again."
        )
    elif report.replaced:
        lines.append("None of those replaced had been learned yet.")
    elif learned:
        lines.append(f"Of those revised, {learned:,} had been learned as they were known then.")
    return lines
