"""Smooth.Forget per candidate, against an earlier release that is installed in another folder.

git worktree add old c9f4aa2 && pip install --no-deps --target built old
CRPSLEARN_EARLIER=built python benches/earlier.py
"""

import os
import subprocess
import sys
from pathlib import Path

from common import ROOT, heading, row

CANDIDATES = 32
TIMING = f"""
import time
import crpslearn as cl
from common import PAPER, simulate
data = cl.Forecasts.from_arrays(*simulate(PAPER))
candidates = cl.Space.named("smooth_forget").sample({CANDIDATES})
started = time.process_time()
cl.combine(data, candidates, threads=1, keep_weights=False)
print(time.process_time() - started)
"""


def processor_seconds(folder: str | None) -> float:
    environment = os.environ | ({"PYTHONPATH": str(Path(folder).resolve())} if folder else {})
    command = [sys.executable, "-c", TIMING]
    return float(subprocess.check_output(command, cwd=ROOT / "benches", env=environment))


def main() -> None:
    if not (folder := os.environ.get("CRPSLEARN_EARLIER")):
        print("Skipped: CRPSLEARN_EARLIER names no folder with an earlier release.")
        return
    turns = [(processor_seconds(None), processor_seconds(folder)) for _ in range(5)]
    now, then = (min(times) / CANDIDATES for times in zip(*turns, strict=True))
    heading("Processor time per candidate", "Earlier release", "Ratio")
    row(f"{now * 1e3:.1f} ms", f"{then * 1e3:.1f} ms", f"{now / then:.2f}")


if __name__ == "__main__":
    main()
