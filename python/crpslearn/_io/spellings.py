"""Giving a label one spelling, where models or files write it differently."""

from collections.abc import Sequence

import polars as pl

from .._data.labels import Axis
from .._data.spelling import alike, plain_form
from .._text import some
from .._types import Ints
from .files.table import FILE, Table
from .notes import warning
from .roles import Roles


def merged_axis(
    table: Table, names: Sequence[str], roles: Roles, finer: str | None
) -> tuple[Table, Axis, Ints]:
    """As `Table.axis`, and the table with one spelling for each of these labels.

    `finer` is the column that tells the rows of one forecast apart, such as the level.
    """
    axis, places = table.axis(names)
    merged = table
    for column in axis.frame:
        is_text = column.dtype in (pl.String, pl.Categorical, pl.Enum)
        if is_text and (groups := alike(column.unique().cast(pl.String))):
            merged = _merged(merged, column.name, groups, roles, finer)
    return (merged, axis, places) if merged.frame is table.frame else (merged, *merged.axis(names))


def _merged(
    table: Table, name: str, groups: list[list[str]], roles: Roles, finer: str | None
) -> Table:
    """Two spellings are two labels if each has a value of its own for the same other keys."""
    label = pl.col(name).cast(pl.String)
    keys = [key for key in (*roles.columns, finer) if key and key != name and key in table.frame]
    sources = [key for key in (roles.expert, FILE) if key and key != name and key in table.frame]
    group_of = {text: number for number, group in enumerate(groups) for text in group}
    rows = table.frame.select(label, *{*keys, *sources}).filter(label.is_in(list(group_of)))
    rows = rows.with_columns(__group__=label.replace_strict(group_of))

    def used_together(within: list[str]) -> set[int]:
        counts = rows.group_by("__group__", *within).agg(pl.col(name).n_unique())
        return set(counts.filter(pl.col(name) > 1)["__group__"])

    distinct, in_one_source = used_together(keys), used_together(sources)
    uses = dict(rows[name].value_counts(name="__uses__").iter_rows())
    sure, likely, doubtful = dict[str, str](), dict[str, str](), []
    for number, group in enumerate(groups):
        best = max(group, key=lambda text: _preference(text, uses[text]))
        others = {text: best for text in group if text != best}
        is_code = name != roles.marginal and not any(map(str.isalpha, best))
        if len(set(map(plain_form, group))) == 1:
            sure |= others
        elif number in distinct:
            continue
        elif is_code and number in in_one_source:
            doubtful.append(group)
        else:
            likely |= others

    notes = [_merge_note(rows, name, sources, each) for each in (sure, likely) if each]
    if likely and name != roles.marginal:
        notes[-1] = warning(f"{notes[-1]}. If they are not the same, rename one.")
    if doubtful:
        notes.append(
            warning(
                f"column {name!r} has the labels {some(doubtful[0])}, which are kept apart. "
                "If they are the same, give them one spelling."
            )
        )
    if sure or likely:
        table = table.holding(table.frame.with_columns(label.replace(sure | likely)))
    return table.noted(*notes)


def _preference(text: str, uses: int) -> tuple[bool, bool, int]:
    """Leading zeros are lost far more often than they are added."""
    return text == plain_form(text), text.isdigit() and text[0] == "0" and text != "0", uses


def _merge_note(rows: pl.DataFrame, name: str, sources: list[str], merges: dict[str, str]) -> str:
    pairs = ", ".join(f"{old!r} as {new!r}" for old, new in sorted(merges.items())[:3])
    more = f" and {len(merges) - 3:,} more" if len(merges) > 3 else ""
    where = ""
    if sources:
        culprits = rows.filter(pl.col(name).is_in(list(merges)))[sources[0]].cast(pl.String)
        where = f" of {some(culprits.unique().sort().to_list(), 3)}"
    return f"one spelling for each label in column {name!r}{where}: read {pairs}{more}"
