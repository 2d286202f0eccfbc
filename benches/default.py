"""The default's time beside one pointwise candidate's, on two threads, and as the data grow."""

import tracemalloc

import crpslearn as cl
from common import PAPER, fastest, heading, row, simulate

PANEL = (1000, 50, 12, 9, 3)
#: A shape, and the same with ten times the steps, the series and the experts.
GROWTH = {
    "": (200, 50, 12, 9, 3),
    "steps": (200, 500, 12, 9, 3),
    "series": (2000, 50, 12, 9, 3),
    "experts": (200, 50, 12, 9, 30),
}


def peak_bytes(data: cl.Forecasts) -> int:
    """The most that the call's arrays take at once. Rust's own working memory is far less."""
    tracemalloc.start()
    cl.combine(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    heading(
        "Shape",
        "Pointwise",
        "Default",
        "Ratio",
        "Two threads",
        "Faster by",
        "Memory over the data's",
    )
    for shape in (PANEL, PAPER):
        data = cl.Forecasts.from_arrays(*simulate(shape))
        works = {
            "pointwise": lambda data=data: cl.combine(data, "pointwise", threads=1),
            "one": lambda data=data: cl.combine(data, threads=1),
            "two": lambda data=data: cl.combine(data, threads=2),
        }
        pointwise, one, two = fastest(works, 7).values()
        row(
            " × ".join(f"{size:,}" for size in shape),
            *(f"{pointwise:.2f} s", f"{one:.2f} s", f"{one / pointwise:.1f}×"),
            *(
                f"{two:.2f} s",
                f"{one / two:.2f}×",
                f"{peak_bytes(data) / data.experts.nbytes:.2f}×",
            ),
        )
    heading("Ten times the", "Time", "Memory")
    sets = {name: cl.Forecasts.from_arrays(*simulate(shape)) for name, shape in GROWTH.items()}
    times = fastest({name: lambda data=data: cl.combine(data) for name, data in sets.items()})
    for name in list(GROWTH)[1:]:
        memory = peak_bytes(sets[name]) / peak_bytes(sets[""])
        row(name, f"{times[name] / times['']:.1f}×", f"{memory:.1f}×")


if __name__ == "__main__":
    main()
