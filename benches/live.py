"""The cost of a live day, of gaps, and of long or wide data."""

import pickle
import statistics

import numpy as np

import crpslearn as cl
from common import PAPER, fastest, heading, peak_megabytes, row, seconds, simulate

CANDIDATE = cl.Params(forget=0.01, smooth_levels=cl.Smooth(1000), smooth_marginals=cl.Smooth(32))


def live_days() -> None:
    experts, observed, levels = simulate((100, *PAPER[1:]))
    models = {steps: cl.Combiner(CANDIDATE, keep_weights=False) for steps in (100, 10_000)}
    for steps, model in models.items():
        for _ in range(steps // 100):
            model.run(cl.Forecasts.from_arrays(experts, observed, levels))

    def day(model: cl.Combiner, step: int) -> None:
        model.predict(experts[step % 100])
        model.update(observed[step % 100])

    sizes = {steps: len(pickle.dumps(model)) for steps, model in models.items()}
    times = [
        [seconds(lambda m=model, s=step: day(m, s)) for model in models.values()]
        for step in range(300)
    ]
    for (steps, size), own in zip(sizes.items(), zip(*times, strict=True), strict=True):
        row(
            f"Predict and update one day, after {steps:,} steps",
            f"{statistics.median(own) * 1e3:.2f} ms",
            f"{size / 1e6:.2f} MB saved",
        )


def gaps() -> None:
    experts, observed, levels = simulate(PAPER)
    chance = np.random.default_rng(1).random
    grid = cl.Space.named("smooth_forget").sample(16)
    holes = {
        "complete": (experts, observed),
        "single values": (np.where(chance(experts.shape) < 0.2, np.nan, experts), observed),
        "experts' days, and outcomes": (
            np.where(chance((len(experts), 1, 1, 8)) < 0.2, np.nan, experts),
            np.where(chance(observed.shape) < 0.2, np.nan, observed),
        ),
    }
    sets = {name: cl.Forecasts.from_arrays(*arrays, levels) for name, arrays in holes.items()}
    times = fastest(
        {name: lambda data=data: cl.combine(data, grid, threads=1) for name, data in sets.items()}
    )
    for name in list(holes)[1:]:
        row(f"20% gaps in {name}", f"{times[name] / times['complete']:.2f}× complete data", "")


def growth() -> None:
    for shape in (PAPER, (7360, *PAPER[1:]), (1000, 50, 6, 9, 4), (10_000, 50, 6, 9, 4)):
        data = cl.Forecasts.from_arrays(*simulate(shape))
        elapsed = fastest({"": lambda data=data: cl.combine(data, CANDIDATE, keep_weights=False)})[
            ""
        ]
        setup = f"from live import *; data = cl.Forecasts.from_arrays(*simulate({shape}))\n"
        peak = peak_megabytes(setup + "cl.combine(data, CANDIDATE, keep_weights=False)")
        row(
            " × ".join(f"{size:,}" for size in shape) + ", no weight history",
            f"{elapsed:.2f} s",
            f"{peak:,.0f} MB peak, {data.experts.nbytes / 1e6:,.0f} MB of it data",
        )


if __name__ == "__main__":
    heading("Work", "Time", "Size")
    live_days()
    gaps()
    growth()
