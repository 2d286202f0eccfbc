"""2,500 Smooth.Forget candidates at the paper's shape, with and without racing."""

import time

import crpslearn as cl
from common import PAPER, heading, row, simulate

RUNS = {
    "Without racing": {},
    "`race=True`": {"race": True},
    '`race=True, precision="single"`': {"race": True, "precision": "single"},
}


def main() -> None:
    data = cl.Forecasts.from_arrays(*simulate(PAPER))
    candidates = cl.Space.named("smooth_forget").sample(2500)
    heading("Run", "Time", "Faster by", "Processor time", "Less by", "Loss", "Above the first")
    first = None
    for name, options in RUNS.items():
        started = time.perf_counter(), time.process_time()
        result = cl.combine(data, candidates, keep_weights=False, **options)
        wall, busy = time.perf_counter() - started[0], time.process_time() - started[1]
        loss = result.summary()["loss"][0]
        first = first or (wall, busy, loss)
        row(
            name,
            *(f"{wall:.1f} s", f"{first[0] / wall:.1f}×"),
            *(f"{busy:.1f} s", f"{first[1] / busy:.1f}×"),
            *(f"{loss:.6f}", f"{loss / first[2] - 1:.4%}"),
        )


if __name__ == "__main__":
    main()
