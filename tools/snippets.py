"""Runs the snippets of a page in order, and collects what they print.

Blocks marked `python` or `bash` run. Those marked `console` need other data, or time. A block
marked `output` shows what the snippet before it prints.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|bash|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"(\d+\.\d+)")


def with_real_output(page: str, folder: Path) -> str:
    """The page's text, with each `output` block as its snippet prints it when run in `folder`."""
    names: dict[str, Any] = {}
    printed = [""]

    def run(block: re.Match[str]) -> str:
        language, code = block.groups()
        if language == "output":
            lines = "".join(line.rstrip() + "\n" for line in printed[-1].splitlines())
            return f"```output\n{lines}```"
        printed.append(_python(code, names) if language == "python" else _bash(code))
        return block[0]

    with contextlib.chdir(folder):
        return BLOCK.sub(run, page)


def _python(code: str, names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, "snippet", "exec"), names)
    return printed.getvalue()


def _bash(code: str) -> str:
    """What a terminal would show: both streams, in the order that they were written."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1"}
    done = subprocess.run(
        ["bash", "-euc", code],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=settings,
    )
    if done.returncode:
        raise RuntimeError(f"{code}failed with:\n{done.stdout}")
    return done.stdout


def agree(shown: str, real: str) -> bool:
    """Whether the texts differ at most in last digits, which may differ between processors."""
    ours, theirs = _NUMBER.split(shown), _NUMBER.split(real)
    return ours[::2] == theirs[::2] and all(
        abs(float(a) - float(b)) < 1.5 * 10 ** -len(a.partition(".")[2])
        for a, b in zip(ours[1::2], theirs[1::2], strict=True)
    )
