"""The archives of real forecasts that docs/accuracy.md describes, and how they are scored."""

import json
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

import crpslearn as cl

DOMAINS = {
    "prices": ("de-prices", "de-point", "it-nord", "epf-np", "epf-pjm"),
    "weather": ("solar-ghi", "pangu-lagged"),
    "retail": ("sf-retail",),
    "epidemics": (
        *("flusight-2022", "flusight-2024", "flusight-2025"),
        *("covid-eu-deaths", "metrocast", "rsv-us"),
    ),
}
NAMES = [name for names in DOMAINS.values() for name in names]


@dataclass(frozen=True)
class Archive:
    data: cl.Forecasts
    lower: float | None
    burn_in: int
    #: A hub's own ensemble. Only the cells that it filled are scored.
    published: np.ndarray | None = None

    @cached_property
    def scored(self) -> np.ndarray:
        scored = ~np.isnan(self.data.experts).all(-1) & ~np.isnan(self.data.observed)[..., None]
        scored[..., : self.burn_in, :, :] = False
        return scored if self.published is None else scored & ~np.isnan(self.published)

    def misses(self, forecasts: np.ndarray) -> np.ndarray:
        """By scored cell and level. A missing forecast of a scored cell stays NaN."""
        bounded = forecasts if self.lower is None else np.maximum(forecasts, self.lower)
        return np.ma.masked_array(
            bounded - self.data.observed[..., None], np.broadcast_to(~self.scored, forecasts.shape)
        )

    def loss(self, forecasts: np.ndarray, levels: np.ndarray | None = None) -> float:
        misses = self.misses(forecasts)
        return float(
            (((misses >= 0) - (self.data.levels if levels is None else levels)) * misses).mean()
        )

    def coverage_error(self, forecasts: np.ndarray, levels: np.ndarray) -> float:
        covered = (self.misses(forecasts) >= 0).reshape(-1, len(levels)).mean(axis=0)
        return float(abs(covered - levels).mean())

    @cached_property
    def plain_losses(self) -> tuple[float, float]:
        """Those of the experts' mean and of their median."""
        with warnings.catch_warnings(action="ignore"):
            return tuple(self.loss(of(self.data.experts, -1)) for of in (np.nanmean, np.nanmedian))

    def ratio(
        self, params: object = "auto", data: cl.Forecasts | None = None, **options: object
    ) -> float:
        """A method's loss over that of the mean or the median, whichever is better in hindsight."""
        result = cl.combine(
            data or self.data, params, lower=self.lower, keep_weights=False, **options
        )
        return self.loss(result.predictions) / min(self.plain_losses)


def load(folder: Path, name: str, outcomes: str = "observed") -> Archive:
    if not (folder / name).is_dir():
        return _uniform(folder / "corpus" / name)
    data = cl.Forecasts.read(
        folder / name / "forecasts.parquet", folder / name / f"{outcomes}.parquet"
    )
    if name.startswith("de-"):
        return Archive(data, None, 182)
    data, models = data.drop(series="US"), pl.read_csv(folder / name / "models.csv")
    published = data.select(experts="FluSight-ensemble").experts[..., 0]
    return Archive(data.select(experts=models.filter("expert")["model_id"]), 0, 0, published)


def _uniform(folder: Path) -> Archive:
    about = json.loads((folder / "meta.json").read_text())
    table = pl.read_parquet(folder / "forecasts.parquet")
    axes = {
        key: table[key].unique().sort()
        for key in ("series", "origin", "marginal", "level", "model")
    }
    # Steps that nobody forecast stay in, so that delays count calendar steps.
    axes["origin"] = pl.date_range(axes["origin"][0], axes["origin"][-1], about["step"], eager=True)

    def dense(frame: pl.DataFrame, value: str, rank: int) -> np.ndarray:
        keys = list(axes)[:rank]
        for key in keys:
            frame = frame.join(axes[key].alias(key).to_frame().with_row_index(f"_{key}"), on=key)
        array = np.full([len(axes[key]) for key in keys], np.nan)
        array[tuple(frame[f"_{key}"].to_numpy() for key in keys)] = frame[value].to_numpy()
        return array

    observed, hub = pl.read_parquet(folder / "observed.parquet"), folder / "benchmark.parquet"
    arrays = dense(table, "value", 5), dense(observed, "observed", 3), axes["level"].to_numpy()
    return Archive(
        cl.Forecasts.from_arrays(*arrays, about["delay"]),
        about["lower"],
        about["burn_in"],
        dense(pl.read_parquet(hub), "value", 4) if hub.exists() else None,
    )
