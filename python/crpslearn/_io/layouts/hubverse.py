"""Hubverse model output: a hub's folder, submissions, or a table of many."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from ... import _checks
from ..._data.rounds import Rounds
from ..._text import JOINER, label_key, some
from ..._types import Floats
from ...errors import DataError
from ..assemble import assemble
from ..files.columns import AUTO, HORIZONS, ORIGINS, TARGETS, among, first_of
from ..files.sources import is_path, load
from ..files.table import Table
from ..frames import long_frame
from ..hubs import legacy, target_data, tasks
from ..hubs.config import TARGET, TYPE, TYPE_ID, VALUE, HubConfig
from ..hubs.folder import Hub, is_table_file, model_of, round_of, submissions_in
from ..hubs.model_output import Submission, read_quantiles
from ..inputs import Inputs
from ..notes import not_used
from ..options import Option, TableOptions
from ..roles import Roles, outcome_column
from ..when import TwoTargetsError
from .layout import Layout


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    return (table.has(TYPE) and table.has(TYPE_ID)) or legacy.is_legacy(table)


def _listed_paths(inputs: Inputs) -> list[Path]:
    given = inputs.given if isinstance(inputs.given, list | tuple) else [inputs.given]
    return [Path(each).expanduser() for each in given] if all(map(is_path, given)) else []


def _claims(inputs: Inputs) -> bool:
    """A folder by its files' names, and a list of files by its first, before all are read."""
    if inputs.folder:
        hub = Hub.around(inputs.folder)
        if hub.root != inputs.folder or hub.output_folder is None:
            return bool(submissions_in(inputs.folder)[0])
        has_tables = any(map(is_table_file, inputs.folder.iterdir()))
        return not has_tables or bool(submissions_in(hub.output_folder)[0])
    paths = _listed_paths(inputs)
    return len(paths) > 1 and _detect(load(paths[0], "the forecasts", inputs.file_format), {})


def _submissions(inputs: Inputs, hub: Hub) -> tuple[list[Submission], list[str]]:
    """What is to be read, and a note of what is not."""
    paths, notes = _listed_paths(inputs), []
    if inputs.folder:
        is_root = hub.root == inputs.folder
        folder = hub.output_folder if is_root and hub.output_folder else inputs.folder
        paths, others = submissions_in(folder)
        if not paths and is_root:
            raise DataError(f"{folder} holds no files like <model>/<round>-<model>.csv")
        if not paths:
            paths, others = [Path(table.name) for table in inputs.tables.values()], []
        if others:
            names = [path.relative_to(folder).as_posix() for path in others]
            notes.append(not_used("file", names, "a submission is <model>/<round>-<model>"))
    elif is_path(inputs.given):
        return [Submission(inputs.first, model_of(paths[0]), round_of(paths[0]))], notes
    elif isinstance(inputs.given, list | tuple) and not paths:
        return [Submission(table, "model") for table in inputs.given], notes
    elif not paths:
        return [Submission(table, name or "model") for name, table in inputs.tables.items()], notes
    return [Submission(path, model_of(path), round_of(path)) for path in paths], notes


def _sort_out_ensembles(
    submissions: list[Submission], hub: Hub, keep: bool
) -> tuple[list[Submission], list[str]]:
    models = sorted(filter(hub.is_ensemble, {each.model for each in submissions}))
    if not models:
        return submissions, [] if keep else ["no model-metadata marks a model as a hub's ensemble"]
    if keep:
        return submissions, [
            f"ensembles of the hub's own models are among the experts: {some(models, 12)}. "
            "Leave them out with ensembles=False or --no-ensembles."
        ]
    kept = [each for each in submissions if each.model not in models]
    if not kept:
        raise DataError(f"every model is an ensemble of the hub's own ({some(models)})")
    return kept, [not_used("model", models, "marked as an ensemble of the hub's own models")]


def _read(
    inputs: Inputs,
    observed: Any,
    options: TableOptions,
    target: str | None = None,
    ensembles: bool = True,
    time_unit: str | None = None,
) -> Rounds:
    _checks.flag("ensembles", ensembles)
    file_format, paths = options.get("file_format"), _listed_paths(inputs)
    hub = Hub.around(paths[0]) if paths else Hub()
    config = hub.config
    submissions, notes = _submissions(inputs, hub)
    submissions, more_notes = _sort_out_ensembles(submissions, hub, ensembles)
    name = str(inputs.folder or "the submissions")
    quantiles = read_quantiles(submissions, name, target, config, file_format)
    target = next(iter(quantiles.targets), target)
    table = _without_extremes(quantiles.table.noted(*notes, *more_notes), config)
    if quantiles.is_legacy:
        table = legacy.in_weekly_rounds(table, target or "")
    order, fixed = table.columns, _fixed_columns(table, target, config)
    table = table.holding(table.frame.drop(*fixed))

    outcomes = None
    if observed is not None:
        outcomes = target_data.load_outcomes(observed, target, file_format)
    elif inputs.folder and hub.root == inputs.folder:
        outcomes = target_data.hub_outcomes(hub, target, file_format)
    if outcomes is not None:
        outcomes = target_data.outcomes_of_target(outcomes, {**options, TARGET: target}, config)

    options = _with_configured_dates(table, options, config)
    hub_unit = time_unit or options.get("horizon_unit") or config.time_unit(target)
    table, unit = _with_target_dates(table, options, hub_unit, outcomes)
    level, value = table.require("level", TYPE_ID), table.require("value", VALUE)
    table, series = _with_series(table, options, [level, value], config, outcomes)
    if outcomes is not None and not options.get("outcome_series"):
        lacking = not all(map(outcomes.has, series))
        if lacking or any(
            column.null_count() for column in outcomes.frame if column.name in series
        ):
            labels = {key: _labels(table, key) for key in series if table.has(key)}
            outcomes = target_data.for_every_series(outcomes, labels)

    options = options | {"series": series}
    try:
        rounds = assemble(table, outcomes, level, value, options)
    except TwoTargetsError:
        dated = tasks.without_misdated(table, Roles.of(table, options, [level, value]), hub_unit)
        if dated is None:
            raise
        rounds = assemble(dated, outcomes, level, value, options)
    extras = {
        "fixed": fixed,
        "order": order,
        "text": _text_columns(table, series, config),
        "legacy": quantiles.is_legacy,
    }
    rounds = target_data.with_publication_stated(rounds.relabelled(extras=extras), config)
    if outcomes is not None and legacy.was_summed(outcomes):
        rounds = rounds.with_options(daily_outcomes=True)
    return rounds.with_options(target=target, ensembles=ensembles, time_unit=unit)


def _without_extremes(table: Table, config: HubConfig) -> Table:
    """Some hubs take a minimum and a maximum as levels 0 and 1."""
    quantiles = [task.outputs["quantile"] for task in config.tasks if "quantile" in task.outputs]
    if not any({0, 1} & set(output.ids.allowed) for output in quantiles):
        return table
    extreme = table.frame[table.require("level", TYPE_ID)].is_in([0.0, 1.0]).fill_null(False)
    if not extreme.any():
        return table
    return table.holding(table.frame.filter(~extreme)).noted(
        "not used: levels 0 and 1 (a minimum and a maximum are not quantiles)"
    )


def _fixed_columns(table: Table, target: str | None, config: HubConfig) -> dict[str, str | None]:
    """The columns that are the same in every row, with their labels."""
    keys = {TARGET: None} if target is None else config.target_keys(target)
    fixed = {
        column: label
        for key, label in {TYPE: "quantile", **keys}.items()
        if (column := first_of(table.columns, [key]))
    }
    # A target such as a season's peak leaves the horizon and target date empty.
    for key in ("horizon", tasks.TARGET_DATE):
        if (column := first_of(table.columns, [key])) and tasks.is_blank(table.frame[column]):
            fixed[column] = None
    return fixed


def _with_configured_dates(table: Table, options: TableOptions, config: HubConfig) -> TableOptions:
    origin, date = config.origin_column, config.date_column
    if options.get("time", AUTO) == AUTO and origin and table.has(origin):
        options = options | {"time": origin}
    if options.get("target_time", AUTO) == AUTO and date and date != origin and table.has(date):
        options = options | {"target_time": date}
    return options


def _with_target_dates(
    table: Table, options: TableOptions, unit: str | None, outcomes: Table | None
) -> tuple[Table, str | None]:
    """The table with a target date for each horizon, and their unit if that was needed."""
    time, wanted = options.get("time", AUTO), options.get("target_time", AUTO)
    origin = first_of(table.columns, ORIGINS if time == AUTO else [time])
    horizon = first_of(table.columns, HORIZONS)
    if wanted is None or origin is None or horizon is None:
        return table, None
    given = Roles.of(table, options | {"series": None, "target_time": AUTO}).target_time
    given = first_of(table.columns, [wanted]) or given
    if given and not (unit and table.frame[given].null_count()):
        return table, None
    if wanted != AUTO and not among(wanted, TARGETS):
        return table, None
    if unit is None:
        if outcomes is not None and not outcomes.has(*HORIZONS):
            raise DataError(
                f"{table.name} has a {horizon!r} but no target date, and no hub-config gives its "
                "unit. Give it with time_unit='week' or --time-unit week (or day, or month)."
            )
        return table, None
    unit = tasks.plain_unit(unit)
    return tasks.with_target_dates(table, origin, horizon, given or tasks.TARGET_DATE, unit), unit


def _with_series(
    table: Table,
    options: TableOptions,
    level_and_value: list[str],
    config: HubConfig,
    outcomes: Table | None,
) -> tuple[Table, list[str]]:
    wanted = options.get("series", AUTO)
    if wanted == AUTO:
        taken = [*level_and_value, outcome_column(table, options)]
        keys = Roles.of(table, options | {"series": None}, taken).columns
        free = [name for name in table.columns if name not in (*keys, *taken)]
        wanted = tasks.series_columns(table, [*keys, level_and_value[0]], free, config, outcomes)
    series = [wanted] if isinstance(wanted, str) else list(wanted or ())
    return tasks.with_every_task(table, series, config), series


def _labels(table: Table, key: str) -> list[str]:
    distinct = table.frame[table.require("series", key)].unique().drop_nulls()
    return sorted(map(label_key, distinct))


def _text_columns(table: Table, series: Sequence[str], config: HubConfig) -> list[str]:
    """Those to hand back as text, even where their labels look like numbers."""
    if types := config.column_types():
        return [name for name, dtype in types.items() if dtype == pl.String]
    return [name for name in series if table.frame.schema.get(name) == pl.String]


def live_outcomes(source: Any, options: Mapping[str, Any], series_keys: Sequence[str]) -> Table:
    """A hub's outcomes for a model whose forecasts were read with `options` into these series."""
    table = target_data.load_outcomes(source, options[TARGET], options.get("file_format"))
    table = target_data.outcomes_of_target(table, options, HubConfig())
    if options.get("outcome_series"):
        return table
    parts = zip(*(key.split(JOINER) for key in series_keys), strict=True)
    labels = {name: sorted(set(each)) for name, each in zip(options["series"], parts, strict=False)}
    return target_data.for_every_series(table, labels)


def _write(rounds: Rounds, predictions: Floats, name: str) -> pl.DataFrame:
    labels = rounds.labels
    frame = long_frame(rounds, predictions)
    frame = frame.drop_nulls(frame.columns[-1])
    if labels.layout == "hubverse":
        extras = labels.extras
        frame = frame.with_columns(
            *(pl.lit(label, pl.String).alias(key) for key, label in extras["fixed"].items()),
            *(pl.col(key).cast(pl.String) for key in extras.get("text", ()) if key in frame),
        )
        frame = frame.select(key for key in extras["order"] if key in frame)
        return legacy.from_hubverse(frame) if extras.get("legacy") else frame
    named = labels.levels.frame.columns
    level = pl.col(named[0]) if named else pl.lit(rounds.levels[0])
    keys = frame.columns[: -1 - len(named)]
    return frame.select(
        *keys, output_type=pl.lit("quantile"), output_type_id=level, value=pl.last()
    )


LAYOUT = Layout(
    "hubverse",
    _detect,
    _read,
    _write,
    options={
        "target": Option("Which of a hub's targets to combine."),
        "ensembles": Option(
            "Leave out a hub's ensembles of its own models.",
            bool,
            parse=lambda given: not given,
            flag="--no-ensembles",
        ),
        "time_unit": Option("Unit of a hub's horizons where it has no config: day, week, month."),
    },
    claims=_claims,
)
