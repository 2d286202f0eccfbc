"""Grids of candidates."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import polars as pl

from .. import _checks
from ..errors import ParameterError
from .combinations import Combinations
from .params import Params

MOST_CANDIDATES = 1_000_000


def grid(*, sample: int | None = None, seed: int = 0, **choices: Any) -> list[Params]:
    """Every combination of the choices for `Params`' arguments; the last varies fastest.

    Args:
        sample: Draw at most this many combinations. The rest are never built, so the grid may
            then be of any size.
        seed: The seed of that draw.
        **choices: A value or a list of values for each of `Params`' arguments.

    Returns:
        The candidates, for `combine` or `Combiner` to select from online.

    Raises:
        ParameterError: A choice is empty or out of range, or there are over a million candidates.

    Example:
        >>> import crpslearn as cl
        >>> cl.grid(rule=["bewa", "ewa"], forget=0.1)
        [Params(forget=0.1), Params(rule='ewa', forget=0.1)]
    """
    product = Combinations(Params, choices)
    count = product.size if sample is None else _checks.integer("sample", sample, 1)
    if min(count, product.size) > MOST_CANDIDATES:
        raise ParameterError(
            f"the grid has {product.size:,} candidates and the limit is {MOST_CANDIDATES:,}; "
            "pass sample=2500 to draw some of them"
        )
    return product.sample(count, _checks.integer("seed", seed))


def varying_parameters(candidates: Sequence[Any]) -> pl.DataFrame:
    """A row for each candidate, with the parameters in which they differ."""
    rows = []
    for params in candidates:
        row: dict[str, Any] = {}
        for name in (item.name for item in fields(params)):
            value = getattr(params, name)
            if name.startswith("basis"):
                row[name] = None if value is None else repr(value)
            elif name.startswith("smooth") and value is not None:
                row |= {
                    f"{name}.{key}": part for key, part in vars(value).items() if key != "edges"
                }
            elif not name.startswith("smooth"):
                row[name] = value
        rows.append(row)
    table = pl.DataFrame(rows, infer_schema_length=None)

    def varies(column: pl.Series) -> bool:
        # A smoother that some candidates lack shows in its penalty alone.
        lacks = "." in column.name and not column.name.endswith(".penalty")
        return (column.drop_nulls() if lacks else column).n_unique() > 1

    return pl.DataFrame([column for column in table if varies(column)])
