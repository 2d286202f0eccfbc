"""Batch learning on the German prices, beside scipy's HiGHS."""

import sys

import numpy as np

import crpslearn as cl
from common import DATA, ROOT, heading, peak_megabytes, require_data, row, seconds

sys.path.append(str(ROOT / "tests"))
from linear_program import least_pinball_loss

WINDOW = 182


def prices() -> cl.Forecasts:
    return cl.Forecasts.from_long(
        DATA / "de-prices/forecasts.parquet", DATA / "de-prices/observed.parquet"
    )


def main() -> None:
    require_data()
    data = prices()
    steps, marginals, levels, _ = data.shape
    cells = np.random.default_rng(0).integers((WINDOW, 0, 0), (steps, marginals, levels), (100, 3))
    heading(
        "Window of 182, one thread", "Per fit", "HiGHS", "Ratio", "Largest gap in the objective"
    )
    for constraint in ("convex", "positive", "affine", "free"):
        results: list[cl.Result] = []
        elapsed = seconds(
            lambda c=constraint, into=results: into.append(
                cl.batch(data, window=WINDOW, refit=4, constraint=c, threads=1)
            )
        )
        # Early windows are short and cheap, so only the full ones count as fits.
        ours, theirs, gap = elapsed / ((steps - WINDOW) // 4 * marginals * levels), 0.0, 0.0
        for step, d, p in cells:
            window = (
                slice(step // 4 * 4 - WINDOW, step // 4 * 4)
                if step // 4 * 4 >= WINDOW
                else slice(step // 4 * 4)
            )
            x, y, level = data.experts[window, d, p], data.observed[window, d], data.levels[p]
            best: list[float] = []
            theirs += seconds(
                lambda x=x, y=y, t=level, c=constraint, into=best: into.append(
                    least_pinball_loss(x, y, t, c)
                )
            ) / len(cells)
            miss = x @ results[0].weights[step, d, p] - y
            gap = max(gap, abs(((miss >= 0) - level) @ miss / best[0] - 1))
        row(
            constraint,
            f"{ours * 1e3:.2f} ms",
            f"{theirs * 1e3:.1f} ms",
            f"{theirs / ours:.0f}×",
            f"{gap:.0e}",
        )

    joint = (
        "from batch import *; five = cl.Basis(3)\ncl.batch(prices(), window=182, refit=28, "
        "basis_levels=five, basis_marginals=five)"
    )
    peaks: list[float] = []
    elapsed = seconds(lambda: peaks.append(peak_megabytes(joint)))
    print(
        f"\nJoint form, 5 × 5 basis functions, refitted every 28 days: {elapsed:.0f} s, "
        f"{peaks[0]:,.0f} MB peak."
    )


if __name__ == "__main__":
    main()
