"""What the benchmarks share: data of the paper's shape, timing, and Markdown tables."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.stats import norm

from crpslearn._core import instruction_sets

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("CRPSLEARN_DATA") or ROOT.parent / "shared" / "data").resolve()
PAPER = (736, 24, 99, 8)


def simulate(shape: tuple[int, ...], seed: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Experts, outcomes and levels for (T, D, P, K) or (S, T, D, P, K)."""
    generator = np.random.default_rng(seed)
    *cells, levels, experts = shape
    grid = np.arange(1, levels + 1) / (levels + 1)
    centre = 40 + 10 * generator.normal(size=cells)
    errors = generator.normal(size=(*cells, 1, experts)) * np.linspace(1, 4, experts)
    spread = norm.ppf(grid)[:, None] * generator.uniform(2, 6, experts)
    return (
        centre[..., None, None] + errors + spread,
        centre + 4 * generator.normal(size=cells),
        grid,
    )


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def fastest(works: dict[str, Callable[[], object]], repeats: int = 3) -> dict[str, float]:
    """Each one's best time. They take turns, so that a busy spell of the machine hits all alike."""
    rounds = [{name: seconds(work) for name, work in works.items()} for _ in range(repeats)]
    return {name: min(times[name] for times in rounds) for name in works}


def peak_megabytes(script: str) -> float:
    """The peak resident memory of a fresh interpreter that runs `script` in this folder (Linux)."""
    report = (
        "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script + report],
        cwd=ROOT / "benches",
        capture_output=True,
        text=True,
        check=True,
    )
    *said, peak = done.stdout.splitlines()
    print(*said, sep="\n", end="\n" if said else "", file=sys.stderr)
    return int(peak) * 1024 / 1e6


def require_data() -> None:
    if not DATA.is_dir():
        sys.exit(
            f"this benchmark needs real forecasts, and {DATA} is no folder; set CRPSLEARN_DATA"
        )


def heading(*columns: str) -> None:
    print(f"\n{platform.machine()}, {instruction_sets()[0]}, {os.cpu_count()} cores\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
