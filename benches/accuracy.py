"""The default beside other combinations on real forecasts, wins and losses alike."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

import crpslearn as cl
from common import DATA, heading, require_data, row, seconds

#: The paper's Smooth.Forget with online selection, on the grid that profoc was run on.
PAPER = cl.grid(
    forget=[0, 2**-7, 2**-5, 2**-3],
    smooth_levels=cl.Smooth.grid(penalty=[1, 1000]),
    smooth_marginals=cl.Smooth.grid(penalty=[1, 32, 1024]),
    gamma=[1, 2],
)


@dataclass(frozen=True)
class Contest:
    name: str
    data: cl.Forecasts
    #: The cells that count, and what the mean loss is divided by.
    scored: np.ndarray
    unit: float = 1
    lower: float | None = None
    #: The same forecasts with outcomes as first reported, where those are to be learned from.
    learned_from: cl.Forecasts | None = None

    def losses(self, forecasts: np.ndarray) -> np.ndarray:
        """With time first, and NaN where not scored."""
        miss = forecasts - self.data.observed[..., None]
        return np.moveaxis(
            np.where(self.scored, ((miss >= 0) - self.data.levels) * miss, np.nan), -3, 0
        )


def flusight(season: int, outcomes: str) -> tuple[Contest, np.ndarray]:
    folder = DATA / f"flusight-{season}"
    everyone = cl.Forecasts.read(folder / "forecasts.parquet", folder / f"{outcomes}.parquet").drop(
        series="US"
    )
    data = everyone.select(experts=pl.read_csv(folder / "models.csv").filter("expert")["model_id"])
    ensemble = everyone.select(experts="FluSight-ensemble").experts[..., 0]
    return Contest(f"flusight-{season}", data, ~np.isnan(ensemble), lower=0), ensemble


def contests() -> Iterator[Contest]:
    for name in ("de-prices", "de-point"):
        data = cl.Forecasts.from_long(
            DATA / name / "forecasts.parquet", DATA / name / "observed.parquet"
        )
        yield Contest(name, data, (np.arange(data.shape[0]) >= 182)[:, None, None])
    for season in (2024, 2025):
        latest, ensemble = flusight(season, "observed")
        latest = replace(latest, unit=np.nanmean(latest.losses(ensemble)))
        yield latest
        yield replace(
            latest,
            name=f"{latest.name}, as known",
            learned_from=flusight(season, "observed_vintages")[0].data,
        )


def main() -> None:
    require_data()
    heading(
        "Data",
        "auto",
        "Equal weights",
        "Median",
        "Best expert",
        "Paper's method",
        "Quantile regression",
        "auto's time",
    )
    everything = {contest.name: contest for contest in contests()}
    for contest in everything.values():
        data, panel = contest.learned_from or contest.data, contest.lower is not None
        started = time.perf_counter()
        auto = cl.combine(data, lower=contest.lower)
        elapsed = time.perf_counter() - started
        rivals = [
            cl.combine(data, "naive").predictions,
            np.sort(np.nanmedian(data.experts, axis=-1)),
            best_expert(contest),
            cl.combine(data, PAPER, keep_weights=False).predictions,
            cl.batch(data, window=182, pool=panel).predictions,
        ]
        ours, cells = contest.losses(auto.predictions), []
        for theirs in map(contest.losses, rivals):
            test = cl.evaluate.diebold_mariano(ours, theirs, horizon=int(data.delay.max()) + 1)
            cells.append(f"{np.nanmean(theirs) / contest.unit:.4f} ({test.pvalue:.3f})")
        row(contest.name, f"**{np.nanmean(ours) / contest.unit:.4f}**", *cells, f"{elapsed:.1f} s")
        if contest.name == "de-prices":
            errors = [
                cl.evaluate.calibration(each, burn_in=182)["error"].abs().mean()
                for each in (auto, cl.combine(data, "naive"))
            ]
    print(
        f"\nCoverage error on de-prices: {errors[0]:.4f}, "
        f"against {errors[1]:.4f} for equal weights."
    )
    for season in (2024, 2025):
        times = [
            seconds(
                lambda s=season: cl.combine(flusight(s, "observed")[0].data, "constant", pool=True)
            )
            for _ in range(2)
        ]
        contest = everything[f"flusight-{season}"]
        ratio = (
            np.nanmean(contest.losses(cl.combine(contest.data, "constant", pool=True).predictions))
            / contest.unit
        )
        print(
            f"Pooled constant weights on flusight-{season}: {ratio:.4f}, "
            f"in {min(times):.1f} s from the files."
        )


def best_expert(contest: Contest) -> np.ndarray:
    """In hindsight, among those who filled 90% of the scored cells. The mean fills the rest."""
    experts = contest.data.experts
    scored = np.broadcast_to(contest.scored, experts.shape[:-1])
    regular = np.flatnonzero(np.isnan(experts[scored]).mean(axis=0) <= 0.1)
    mean = np.nanmean(experts, axis=-1)
    filled = [np.where(np.isnan(experts[..., k]), mean, experts[..., k]) for k in regular]
    return min(filled, key=lambda forecasts: np.nanmean(contest.losses(forecasts)))


if __name__ == "__main__":
    main()
