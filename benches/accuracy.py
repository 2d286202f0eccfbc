"""The tables of docs/accuracy.md: python benches/accuracy.py [DATA_FOLDER]."""

import sys
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import crpslearn as cl
from archives import DOMAINS, NAMES, Archive, load
from common import DATA, heading, row
from crpslearn._stages import presets

#: The paper's Smooth.Forget with online selection, on the grid that profoc was run on.
PAPER = cl.grid(
    forget=[0, 2**-7, 2**-5, 2**-3],
    smooth_levels=cl.Smooth.grid(penalty=[1, 1000]),
    smooth_marginals=cl.Smooth.grid(penalty=[1, 32, 1024]),
    gamma=[1, 2],
)
DEFAULT = presets.AUTO[presets.LATEST_AUTO]
#: The constants that were chosen on these data: the values to try.
CONSTANTS = {
    "skill": (4, 8, 16),
    "start": (1, 4, 16),
    "gross": (1, 3, 10),
    "expert_scale": (0.25, 0.5, 1),
}


def geometric_mean(ratios: Iterable[float]) -> float:
    return float(np.exp(np.nanmean(np.log(list(ratios)))))


def figures(*values: float) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.3f}" for value in values]


def ratios_with(archives: dict[str, Archive], **parts: tuple) -> dict[str, float]:
    """The default's ratios, with some parts of its recipe replaced."""
    with mock.patch.dict(presets.AUTO, {presets.LATEST_AUTO: DEFAULT | parts}):
        return {name: archive.ratio() for name, archive in archives.items()}


def methods(archives: dict[str, Archive], folder: Path) -> None:
    heading(
        "Data",
        "Yardstick",
        "auto",
        "auto_1",
        "Mean",
        "Median",
        "Paper's method",
        "Published",
        "auto over published",
    )
    table = []
    for name, archive in archives.items():
        yardstick, auto = min(archive.plain_losses), archive.ratio()
        hub = np.nan if archive.published is None else archive.loss(archive.published) / yardstick
        plain = [loss / yardstick for loss in archive.plain_losses]
        table.append([auto, archive.ratio("auto_1"), *plain, archive.ratio(PAPER), hub, auto / hub])
        row(name, f"{yardstick:.4g}", *figures(*table[-1]))
    row("Geometric mean", "", *figures(*map(geometric_mean, np.transpose(table))))
    for name in ("flusight-2024", "flusight-2025"):
        as_known = archives[name].ratio(data=load(folder, name, "observed_vintages").data)
        print(f"\n{name}, learned from outcomes as known at the time: {as_known:.3f}")
    prices = archives["de-prices"]
    for params in ("auto", "mean"):
        error = prices.coverage_error(
            cl.combine(prices.data, params).predictions, prices.data.levels
        )
        print(f"Coverage error of {params} on de-prices: {error:.4f}")


def stages(archives: dict[str, Archive]) -> None:
    score, fence, averages, *learners, blend = DEFAULT["combination"]
    pool, nothing = (
        replace(averages, candidates=averages.candidates[:1]),
        {"correction": (), "calibration": ()},
    )
    recipes = {
        "The weighted linear pool alone": nothing
        | {"combination": (score, pool, replace(blend, start=()))},
        "… behind the fence": nothing
        | {"combination": (score, fence, pool, replace(blend, start=()))},
        "… blended with the median and the mean": nothing
        | {"combination": (score, fence, averages, blend)},
        "… and with the learned weights": nothing
        | {"combination": (score, fence, averages, *learners, blend)},
        "… corrected": {"calibration": ()},
        "… and calibrated: the default": {},
    }
    heading("Recipe", "All", *(domain.capitalize() for domain in DOMAINS), "Worst set")
    for label, parts in recipes.items():
        ratios = ratios_with(archives, **parts)
        by_domain = (geometric_mean(ratios[name] for name in names) for names in DOMAINS.values())
        row(label, *figures(geometric_mean(ratios.values()), *by_domain, max(ratios.values())))


def with_constants(
    skill: float = 8, start: float = 4, gross: float = 3, expert_scale: float = 0.5
) -> dict[str, tuple]:
    score, fence, averages, *learners, blend = DEFAULT["combination"]
    pool, *others = averages.candidates
    averages = replace(averages, candidates=(replace(pool, skill=skill), *others))
    blend = replace(blend, start=(start, *blend.start[1:]))
    correct, gate = DEFAULT["correction"]
    return {
        "combination": (score, replace(fence, gross=gross), averages, *learners, blend),
        "correction": (replace(correct, expert_scale=expert_scale), gate),
    }


def held_out(archives: dict[str, Archive]) -> None:
    """Choose each constant on three domains, and score the fourth with those choices."""
    tried = {
        (name, value): ratios_with(archives, **with_constants(**{name: value}))
        for name, values in CONSTANTS.items()
        for value in values
    }
    heading(
        "Domain left out",
        "Chosen on the others",
        "With those",
        "With the default's",
        "Worst set with those",
    )
    for domain, names in DOMAINS.items():
        scores = {
            key: geometric_mean(ratio for name, ratio in ratios.items() if name not in names)
            for key, ratios in tried.items()
        }
        chosen = {
            name: min(values, key=lambda it, name=name: scores[name, it])
            for name, values in CONSTANTS.items()
        }
        own = {name: archives[name] for name in names}
        found, default = ratios_with(own, **with_constants(**chosen)), ratios_with(own)
        listed = ", ".join(f"{name} {value:g}" for name, value in chosen.items())
        means = (geometric_mean(each.values()) for each in (found, default))
        row(domain, listed, *figures(*means, max(found.values())))


def from_points(archives: dict[str, Archive]) -> None:
    levels = np.arange(1, 20) / 20
    heading(
        "Data",
        "auto",
        "Its coverage error",
        "Its time",
        "Conformal, 56",
        "Conformal, 182",
        "QRA",
        "QRM",
    )
    for name in ("de-point", "epf-np", "epf-pjm", "solar-ghi"):
        archive, started = archives[name], time.perf_counter()
        data, options = archive.data, {"levels": levels, "lower": archive.lower}
        auto = cl.combine(data, **options).predictions
        elapsed = time.perf_counter() - started
        baselines = [cl.conformal(data, window=window, **options) for window in (56, 182)]
        baselines += [cl.qra(data, on_mean=on_mean, **options) for on_mean in (False, True)]
        losses = [f"{archive.loss(each.predictions, levels):#.4g}" for each in baselines]
        error = archive.coverage_error(auto, levels)
        row(name, f"{archive.loss(auto, levels):#.4g}", f"{error:.3f}", f"{elapsed:.1f} s", *losses)


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else DATA
    if not folder.is_dir():
        sys.exit(f"this needs the real forecasts of docs/accuracy.md, and {folder} is no folder")
    archives = {name: load(folder, name) for name in NAMES}
    methods(archives, folder)
    stages(archives)
    held_out(archives)
    from_points(archives)


if __name__ == "__main__":
    main()
