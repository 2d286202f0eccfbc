"""What a `Combiner` does, as functions from its contents to new contents."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._data.labels import places_of
from .._data.outcomes import Outcomes
from .._data.rounds import Rounds
from .._io.files.file_format import FileFormat
from .._io.notes import raise_warnings
from .._io.options import SHARED
from .._model import reissue, reshape
from .._model.contents import Contents
from .._model.model import Model
from .._model.updates import OnConflict, UpdateReport
from .._result.result import Result
from .._runtime import Resources
from .._text import JOINER, label_key, shown, some
from ..errors import ConflictError, DataError, ParameterError
from . import admission, reading
from .awake import by_name
from .combiner import _issued
from .levels import on_levels


@dataclass(frozen=True)
class Call:
    """The arguments that `run` and `predict` share."""

    resources: Resources
    on_new: admission.OnNew
    awake: Any


def run(
    contents: Contents, rounds: Rounds, call: Call, on_conflict: OnConflict
) -> tuple[Contents, Result]:
    rounds, call = _prepared(rounds, contents, call)
    outcomes = rounds.labels.outcomes
    if contents.model:
        rounds = contents.model.continuing(rounds, may_repeat=False)
        # The new data may hold outcomes that earlier forecasts still await.
        contents, _ = _with_outcomes(contents, outcomes or Outcomes.of(rounds), on_conflict)
    model = contents.model or Model.first(contents.method, contents.options, rounds)
    rounds = admission.checked_for_gaps(model, rounds, is_history=True)
    contents, result = _issue(contents, model, rounds, call, learn=True)
    if outcomes and outcomes.as_of is not None:
        # Which revision of the last outcomes counts depends on when the next forecast is made.
        contents, _ = _with_outcomes(contents, outcomes, on_conflict)
    return contents, result


def predict(
    contents: Contents, rounds: Rounds, call: Call, replaces: bool, allow_gap: bool
) -> tuple[Contents, Result]:
    rounds, call = _prepared(rounds, contents, call)
    model = contents.model or Model.first(contents.method, contents.options, rounds)
    rounds = model.continuing(rounds, may_repeat=True, replaces=replaces)
    withdrawal = None
    if replaces and contents.checkpoint:
        withdrawal = reissue.Withdrawal.of(contents.checkpoint, model, rounds)
    if withdrawal:
        model = withdrawal.start
        if not model.states:
            model = Model.first(contents.method, model.options, rounds)
            contents = replace(contents, checkpoint=None)
    elif replaces and not contents.checkpoint and contents.retired_experts:
        # Without a forgotten expert's rows, a new file looks like a retry of the old one.
        _refuse_repeats(model, rounds)
    if not allow_gap:
        rounds = admission.checked_for_gaps(model, rounds)
    contents, result = _issue(contents, model, rounds, call, learn=False)
    if withdrawal and contents.model:
        contents = replace(contents, model=withdrawal.completed(contents.model))
    return contents, result


def _refuse_repeats(model: Model, rounds: Rounds) -> None:
    series = places_of(rounds.labels.series.keys, model.schema.series)[rounds.series]
    if model.states and series.min() >= 0 and (rounds.time <= model.ledger.last_time[series]).all():
        raise ConflictError(
            f"the forecast for {rounds.describe(int(rounds.time.argmax()))} can no longer be "
            "replaced. Nothing was changed. If experts were forgotten since it was made, undo that "
            "with crpslearn rollback, retire them without forgetting, and replace it then."
        )


def _prepared(rounds: Rounds, contents: Contents, call: Call) -> tuple[Rounds, Call]:
    known = [*(contents.model.schema.experts if contents.model else ()), *contents.retired_experts]
    call = replace(call, awake=by_name(call.awake, rounds, known))
    rounds = admission.without_retired(rounds, contents)
    return on_levels(rounds, contents.options, contents.model, call.resources.threads), call


def _issue(
    contents: Contents, model: Model, rounds: Rounds, call: Call, *, learn: bool
) -> tuple[Contents, Result]:
    noted = len(rounds.labels.notes)
    before = admission.refined_for(model, rounds) if call.on_new == "refine" else model
    model, rounds = admission.admitted(before, rounds, call.on_new)
    if not learn:
        rounds = admission.without_stale_rows(model, admission.without_late_series(model, rounds))
        rounds = admission.with_early_experts_noted(model, rounds)
    raise_warnings(rounds.labels.notes[noted:])
    after, result = _issued(model, rounds, call.resources, call.awake, learn=learn, remember=True)
    if after is model:
        return contents, result
    checkpoint = reissue.after_forecasts(contents.checkpoint, before, after)
    return replace(contents, model=after, checkpoint=checkpoint), result


def update(
    contents: Contents, data: Any, time: Any, on_conflict: OnConflict, options: Mapping[str, Any]
) -> tuple[Contents, UpdateReport]:
    if contents.model is None:
        raise DataError("the model has issued no forecast yet, so there is nothing to update")
    known = {"file_format", *(name for name, option in SHARED.items() if option.for_outcomes)}
    if unknown := sorted(options.keys() - known):
        raise ParameterError(f"update takes no option {unknown[0]!r}")
    remembered = _remembering(contents.outcome_reading, options)
    file_format = remembered.get("file_format")
    overrides = remembered | ({"file_format": FileFormat(**file_format)} if file_format else {})
    outcomes, shown_format = reading.outcomes_of(data, time, contents.model, **overrides)
    remembered = _remembering(remembered, {"file_format": shown_format})
    contents, report = _with_outcomes(contents, outcomes, on_conflict)
    if report.unmatched and report == UpdateReport(unmatched=report.unmatched):
        raise DataError(
            f"none of the {report.unmatched:,} outcomes belongs to a forecast that the "
            f"model has issued. The first is for ({outcomes.describe(0)})."
        )
    if remembered != contents.outcome_reading:
        contents = replace(contents, outcome_reading=remembered)
    return contents, report


def _remembering(known: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Both as plain values. One part of a file format does not make the others forgotten."""
    options = {**known, **{name: it for name, it in given.items() if name != "file_format"}}
    if (file_format := given.get("file_format")) is not None:
        if not isinstance(file_format, FileFormat):
            raise ParameterError(f"file_format must be a FileFormat, not {file_format!r}")
        stated = {name: it for name, it in vars(file_format).items() if it is not None}
        options["file_format"] = known.get("file_format", {}) | stated
    return options


def _with_outcomes(
    contents: Contents, outcomes: Outcomes, on_conflict: OnConflict
) -> tuple[Contents, UpdateReport]:
    assert contents.model
    model, report = contents.model.with_outcomes(outcomes, on_conflict)
    if model is contents.model:
        return contents, report
    checkpoint = contents.checkpoint and reissue.after_outcomes(
        contents.checkpoint, contents.model, model, outcomes, on_conflict
    )
    return replace(contents, model=model, checkpoint=checkpoint), report


def retire(
    contents: Contents, experts: Iterable[Any], series: Iterable[Any], forget: bool
) -> Contents:
    model = contents.model
    names = _keys(experts, ())
    keys = _keys(series, model.schema.series if model else ())
    after = replace(
        contents,
        retired_experts=tuple(dict.fromkeys((*contents.retired_experts, *names))),
        retired_series=tuple(dict.fromkeys((*contents.retired_series, *keys))),
    )
    if model is None:
        return after
    if keys and not model.schema.is_panel:
        raise DataError("the model has only one series, which cannot be retired")
    for role, known, retired in (
        ("expert", model.schema.experts, after.retired_experts),
        ("series", model.schema.series, after.retired_series),
    ):
        if set(known) <= set(retired):
            raise DataError(f"no {role} would be left")
    if not forget:
        return after
    smaller = reshape.without_series(reshape.without_experts(model, names), keys)
    return after if smaller is model else replace(after, model=smaller, checkpoint=None)


def reinstate(contents: Contents, experts: Iterable[Any], series: Iterable[Any]) -> Contents:
    def without(role: str, labels: Iterable[Any], retired: tuple[str, ...]) -> tuple[str, ...]:
        keys = _keys(labels, retired)
        if others := [key for key in keys if key not in retired]:
            raise DataError(
                f"the {role} {some(others)} is not retired; retired are: {some(retired) or 'none'}"
            )
        return tuple(key for key in retired if key not in keys)

    return replace(
        contents,
        retired_experts=without("expert", experts, contents.retired_experts),
        retired_series=without("series", series, contents.retired_series),
    )


def _keys(labels: Iterable[Any], known: Sequence[str]) -> list[str]:
    """A key of several columns may also be given as messages show it: "north, shoes"."""
    as_shown = {shown(key): key for key in known if JOINER in key}
    keys = map(label_key, [labels] if isinstance(labels, str) else labels)
    return [as_shown.get(key, key) for key in keys]
