"""The engine beside NumPy and profoc, and across shapes, precisions and instruction sets."""

import os

# NumPy is timed on one thread, like the engine.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import crpslearn as cl
from common import PAPER, ROOT, fastest, heading, peak_megabytes, row, seconds, simulate
from crpslearn._core import instruction_sets

sys.path.append(str(ROOT / "tests"))
import naive

FORGETS, PENALTIES = [2**-7, 2**-6, 2**-5, 2**-4, 2**-3, 2**-8, 2**-9, 2**-10], (1000, 32)
SHARED = cl.grid(
    forget=FORGETS, smooth_levels=cl.Smooth(PENALTIES[0]), smooth_marginals=cl.Smooth(PENALTIES[1])
)
SMOOTH_FORGET, FULL = (cl.Space.named(name).sample(32) for name in ("smooth_forget", "full"))
#: About as many weights as the paper's shape has, but for the widest, which needs some steps.
SHAPES = {
    "D = 1": (17664, 1, 99, 8),
    "P = 1": (72864, 24, 1, 8),
    "K = 2": (2944, 24, 99, 2),
    "K = 50": (118, 24, 99, 50),
    "D = 96": (184, 96, 99, 8),
    "D = 960": (40, 960, 99, 8),
}


def profoc(experts: np.ndarray, observed: np.ndarray, kind: str) -> tuple[float, float] | None:
    """Seconds and mean loss, on whichever of one thread and all is faster."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(profoc)"], capture_output=True).returncode
    ):
        return None
    with tempfile.TemporaryDirectory() as folder:
        experts.ravel("F").tofile(Path(folder, "experts"))
        observed.ravel("F").tofile(Path(folder, "observed"))
        command = [
            "Rscript",
            ROOT / "benches/time_profoc.R",
            folder,
            kind,
            *experts.shape,
            *PENALTIES,
            *FORGETS,
        ]
        runs = []
        for threads in {1, os.cpu_count()}:
            limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
            printed = subprocess.check_output(
                list(map(str, command)), env=os.environ | limits
            ).split()
            runs.append((float(printed[0]), float(printed[1])))
    return min(runs)


def mean_loss(result: cl.Result) -> float:
    return cl.evaluate.pinball(result)["pinball"][0]


def agree(name: str, theirs: float, ours: float) -> None:
    if abs(theirs - ours) > 1e-6:
        sys.exit(f"{name} has loss {theirs}, and crpslearn {ours}")


def searching(
    data: cl.Forecasts, grid: list[cl.Params], simd: str = "", **options: Any
) -> Callable[[], None]:
    def search() -> None:
        with mock.patch.dict(os.environ, CRPSLEARN_SIMD=simd):
            cl.combine(data, grid, **{"threads": 1, "progress": False} | options)

    return search


def main() -> None:
    experts, observed, levels = arrays = simulate(PAPER)
    data = cl.Forecasts.from_arrays(*arrays)
    works = {
        "double": searching(data, SMOOTH_FORGET),
        "two": searching(data, SMOOTH_FORGET, threads=2),
        "full": searching(data, FULL),
        "single": searching(data, SMOOTH_FORGET, precision="single"),
        "pointwise": lambda: cl.combine(cl.Forecasts.from_arrays(*arrays), "pointwise"),
        "numpy": lambda: naive.combine(*arrays, SHARED[:1]),
    }
    if instruction_sets()[0] == "avx512":
        works["avx2"] = searching(data, SMOOTH_FORGET, "avx2")
    times = fastest(works, 5)
    each = times["double"] / 32
    plain = cl.Forecasts.from_arrays(
        naive.combine(*arrays, SHARED[:1])[0][..., None], observed, levels
    )
    agree("NumPy", cl.evaluate.pinball(plain)["pinball"][0], mean_loss(cl.combine(data, SHARED[0])))
    losses = [
        cl.combine(data, SMOOTH_FORGET, precision=name).candidate_losses.sum(0)
        for name in ("single", "double")
    ]

    heading("Work", "Time", "Ratio")
    row("Smooth.Forget, per candidate of 32, one thread", f"{each * 1e3:.0f} ms", "")
    row(
        "NumPy, one such candidate", f"{times['numpy']:.2f} s", f"{times['numpy'] / each:.0f}× ours"
    )
    for label, kind, params, theirs_count, ours, ours_count in (
        ("profoc, per such candidate", "grid", SHARED, len(SHARED), works["double"], 32),
        ("profoc, one pointwise candidate", "pointwise", "pointwise", 1, works["pointwise"], 1),
    ):
        # A run of profoc is too long to miss a busy spell of the machine, so our best time would
        # flatter us. It is set against our mean, just before and after.
        around = [seconds(ours) for _ in range(5)]
        if (found := profoc(experts, observed, kind)) is None:
            row(label, "not run", "R has no profoc here")
            continue
        around += [seconds(ours) for _ in range(5)]
        agree("profoc", found[1], mean_loss(cl.combine(data, params)))
        theirs, mean = found[0] / theirs_count, np.mean(around) / ours_count
        row(label, f"{theirs:.1f} s", f"{theirs / mean:.0f}× our mean of {mean * 1e3:.0f} ms")
    row("Ours, one pointwise candidate, whole call", f"{times['pointwise'] * 1e3:.0f} ms", "")
    error = abs(losses[0] / losses[1] - 1).max()
    for name, label in {
        "two": "Two threads",
        "single": f"Single precision (losses within {error:.0e})",
    }.items():
        row(
            label,
            f"{times[name] / 32 * 1e3:.0f} ms",
            f"{times['double'] / times[name]:.2f}× as fast",
        )
    for name, label in {"full": "Full space, set-up included", "avx2": "AVX2 forced"}.items():
        if name in times:
            row(
                label,
                f"{times[name] / 32 * 1e3:.0f} ms",
                f"{times[name] / times['double']:.2f}× the time",
            )
    for label, shape in SHAPES.items():
        pair = fastest(
            {
                "paper": works["double"],
                "other": searching(cl.Forecasts.from_arrays(*simulate(shape)), SMOOTH_FORGET),
            },
            2,
        )
        own, paper = pair["other"] / 32 / np.prod(shape), pair["paper"] / 32 / experts.size
        row(f"{label}, per weight updated", f"{own * 1e9:.1f} ns", f"{own / paper:.2f}× the time")


def headline() -> None:
    setup = (
        "from common import *; import crpslearn as cl; data = "
        "cl.Forecasts.from_arrays(*simulate(PAPER)); "
        "grid = cl.Space.named('smooth_forget').sample(2500)\n"
    )
    heading("2,500 candidates", "Time, with start-up", "Peak memory")
    for call in (
        "cl.combine(data, grid)",
        "cl.combine(data, grid, memory='200MB')",
        "cl.Combiner(grid).run(data)",
    ):
        peaks: list[float] = []
        elapsed = seconds(lambda call=call, peaks=peaks: peaks.append(peak_megabytes(setup + call)))
        row(f"`{call}`", f"{elapsed:.0f} s", f"{peaks[0]:,.0f} MB")


if __name__ == "__main__":
    headline() if sys.argv[1:] == ["headline"] else main()
