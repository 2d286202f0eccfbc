"""A panel too large for memory, from Parquet to Parquet, some series at a time."""

import os
import tempfile
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from .. import _checks
from .._io.files.columns import USUAL, first_of, not_found
from .._io.files.writing import atomic, check_destination
from .._io.forecasts import Forecasts
from .._runtime import reporter
from .._spec.options import split_options
from .._stages import presets
from .._stages.presets import Specification
from ..errors import DataError, ParameterError
from .combiner import combine

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class _Job:
    forecasts: str
    observed: str | None
    params: Any
    reading: dict[str, Any]
    options: dict[str, Any]

    def __call__(self, keys: pl.DataFrame) -> pl.DataFrame:
        outcomes = None if self.observed is None else _rows_of(self.observed, keys)
        data = Forecasts.read(
            _rows_of(self.forecasts, keys), outcomes, series=keys.columns, **self.reading
        )
        return combine(data, self.params, **self.options).to_polars()


def _scan(path: str, keys: Sequence[str]) -> tuple[pl.LazyFrame, list[str]]:
    """The file, and its own names for the series keys."""
    try:
        frame = pl.scan_parquet(path, glob=not Path(path).exists())
        columns = frame.collect_schema().names()
    except (OSError, pl.exceptions.PolarsError) as cause:
        raise DataError(
            f"{path} could not be read as Parquet: {str(cause).splitlines()[0]}"
        ) from None
    found = [first_of(columns, USUAL["series"] if key == "auto" else [key]) for key in keys]
    if None in found:
        raise not_found("series", keys[found.index(None)], columns, path)
    return frame, [name for name in found if name]


def _rows_of(path: str, keys: pl.DataFrame) -> pl.DataFrame:
    frame, names = _scan(path, keys.columns)
    first = keys.to_series()
    if frame.collect_schema()[names[0]] == first.dtype and (
        first.dtype == pl.String or first.dtype.is_numeric()
    ):
        # A range lets the reader skip whole row groups of a file that is ordered by series.
        frame = frame.filter(pl.col(names[0]).is_between(pl.lit(first.min()), pl.lit(first.max())))
    as_text = [[pl.col(name).cast(pl.String) for name in side] for side in (names, keys.columns)]
    return frame.join(keys.lazy(), left_on=as_text[0], right_on=as_text[1], how="semi").collect(
        engine="streaming"
    )


def combine_files(
    forecasts: PathLike,
    observed: PathLike | None,
    out: PathLike,
    params: Specification = "auto",
    *,
    series: str | Sequence[str] = "auto",
    rows_per_part: int = 5_000_000,
    reading: Mapping[str, Any] | None = None,
    **options: Any,
) -> None:
    """Combine a panel that is too large for memory, from Parquet to Parquet.

    Each series learns on its own. All should have the same marginals and levels.

    Args:
        forecasts: A Parquet file, or a folder of them.
        observed: The same for the outcomes, or None where they are a column of the forecasts.
        out: The Parquet file to write, as a long table.
        params: How to combine, as in `combine`.
        series: The column or columns that key a series. A usual name is recognised.
        rows_per_part: About how many rows are in memory at a time, per thread of a Dask client.
        reading: Arguments for `Forecasts.read`.
        **options: Those of `combine`. The workers of a `client` must be able to read the inputs.

    Raises:
        DataError: A file cannot be read, or has rows without a series.
        ParameterError: `out` cannot be written, `pool` is set, or an option is out of range.
    """
    check_destination(out, (".parquet",))
    if options.get("pool"):
        raise ParameterError("a pool needs all its series at once, so combine_files cannot pool")
    _, resources = split_options(options)
    forecasts, out = Path(forecasts).expanduser(), Path(out).expanduser()
    observed = observed and Path(observed).expanduser()
    frame, keys = _scan(str(forecasts), [series] if isinstance(series, str) else series)
    sizes = (
        frame.group_by(keys)
        .agg(__rows__=pl.len().cast(pl.Int64))
        .sort(keys)
        .collect(engine="streaming")
    )
    if sizes.is_empty() or sizes.null_count().sum_horizontal().item():
        raise DataError(f"{forecasts} has no rows, or rows without a series in {', '.join(keys)}")
    start = pl.col("__rows__").cum_sum() - pl.col("__rows__")
    numbered = sizes.with_columns(
        __rows__=start // _checks.integer("rows_per_part", rows_per_part, 1)
    )
    parts = numbered.partition_by("__rows__", include_key=False)

    own = {"pool": False, "keep_weights": False, "progress": False, "client": None}
    if resources.client is not None:
        own |= {"threads": resources.threads or 1}  # type: ignore[dict-item]
    paths = (str(Path(forecasts).absolute()), observed and str(Path(observed).absolute()))
    job = _Job(
        paths[0], paths[1] or None, presets.checked(params), dict(reading or {}), options | own
    )
    with (
        tempfile.TemporaryDirectory(dir=Path(out).parent, prefix=".parts") as folder,
        reporter(resources.progress, "Combining", len(parts)) as report,
    ):
        files = []
        for done, combined in enumerate(_results(job, parts, resources.client), 1):
            files.append(Path(folder, f"{done}.parquet"))
            combined.write_parquet(files[-1])
            if report:
                report(done)
        with atomic(out) as file:
            pl.scan_parquet(files, glob=False).sink_parquet(file)


def _results(job: _Job, parts: list[pl.DataFrame], client: Any) -> Iterator[pl.DataFrame]:
    """Each part's forecasts, in order, with no more under way than the cluster can hold."""
    if client is None:
        yield from map(job, parts)
        return
    ahead, running = 2 * max(1, sum(client.nthreads().values())), deque[Any]()
    for part in parts:
        running.append(client.submit(job, part, pure=False))
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
