"""What the benchmarks share: a figure, and the time and memory of a whole process."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
GEARCUT = (sys.executable, "-m", "gearcut")
# A child's peak memory starts at its parent's, so the parent is this small one.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, used = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
seconds = time.perf_counter() - start
os.write(int(sys.argv[1]), f"[{seconds}, {used.ru_maxrss}]".encode())
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Figure:
    """One row of the results. Every field but the last is words."""

    work: str
    ours: str
    #: The peer's name and its figure.
    beside: str
    result: str
    target: str = ""
    #: None for a figure that has no target.
    met: bool | None = None


@dataclass(frozen=True)
class Run:
    seconds: float
    #: In bytes.
    peak: int
    output: bytes


def run(*command: object, folder: Path | None = None, repeats: int = 3) -> Run:
    """The least time and the greatest memory of a command, which must succeed."""
    # As installed by pip, every program has its bytecode.
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    times, peaks = [], []
    for _ in range(repeats):
        ours, theirs = os.pipe()
        launch = [sys.executable, "-S", "-c", _LAUNCHER, str(theirs), *map(str, command)]
        with os.fdopen(ours) as figures, os.fdopen(theirs, "w"):
            done = subprocess.run(
                launch, cwd=folder, env=env, pass_fds=[theirs], capture_output=True
            )
            if done.returncode:
                said = (done.stdout + done.stderr).decode(errors="replace")[-2000:]
                raise RuntimeError(f"{' '.join(launch[5:])} exited {done.returncode}:\n{said}")
            seconds, peak = json.loads(os.read(figures.fileno(), 100))
        times.append(seconds)
        peaks.append(peak * (1 if sys.platform == "darwin" else 1024))
    return Run(min(times), max(peaks), done.stdout)


def call(function: Callable[..., object], *arguments: object) -> tuple[Any, int]:
    """What a benchmark's function returns in a process of its own, and that one's peak memory."""
    name = function.__name__
    code = f"import json; from {function.__module__} import {name}; "
    code += f"print(json.dumps({name}(*{arguments!r})))"
    done = run(sys.executable, "-c", code, folder=ROOT, repeats=1)
    return json.loads(done.output), done.peak


def measure(name: str, folder: Path) -> bool:
    """Print one benchmark's table, and return whether it met every target."""
    module, met = import_module(f"benchmarks.{name}"), True
    print(f"\n## {(module.__doc__ or name).splitlines()[0].rstrip('.')}\n")
    print("| Work | gearcut | Beside | Result | Target |\n|---|---|---|---|---|", flush=True)
    (folder / name).mkdir(exist_ok=True)
    for each in module.figures(folder / name):
        target = each.target + {True: ": met", False: ": **missed**", None: ""}[each.met]
        cells = (each.work, each.ours, each.beside, each.result, target)
        print(f"| {' | '.join(cells)} |", flush=True)
        met &= each.met is not False
    return met
