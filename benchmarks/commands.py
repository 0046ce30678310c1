"""Whole commands on the elliptical pair, beside ncgears."""

import shutil
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from benchmarks.bench import EXAMPLES, GEARCUT, Figure, run

JOB = EXAMPLES / "ellipse.toml"
#: The same pair, as ncgears takes it.
PAIR = ("33.6/(1-0.2*cos(phi))", "--centrode", "--teeth", 35, "--module", 1.9798474439)
ROUNDS = 4


def figures(folder: Path) -> Iterator[Figure]:
    if not (ncgears := shutil.which("ncgears", path=sysconfig.get_path("scripts"))):
        raise RuntimeError('ncgears is missing: pip install -e ".[test]"')
    commands = {
        "ncgears": (ncgears, *PAIR, "--dxf", "ell.dxf"),
        "export": (*GEARCUT, "export", JOB, "-f", "dxf", "-o", "drawn"),
        "build": (*GEARCUT, "build", JOB, "-o", "built"),
    }
    # In turn, so that a slow spell of the computer falls on all alike.
    rounds = [
        {name: run(*each, folder=folder, repeats=1).seconds for name, each in commands.items()}
        for _ in range(ROUNDS)
    ]
    best = {name: min(each[name] for each in rounds) for name in commands}
    peer = f"ncgears, {best['ncgears']:.1f} s"
    for name, work, wanted in (
        ("export", "`export` as DXF, with its interference check", 10),
        ("build", "`build`, with blanks, simulation and report", 3),
    ):
        times = best["ncgears"] / best[name]
        result, target = f"{times:.1f} times as fast", f"{wanted} times"
        yield Figure(work, f"{best[name]:.2f} s", peer, result, target, times >= wanted)
    first = run("env", "NUMBA_CACHE_DIR=empty", *commands["build"], folder=folder, repeats=1)
    compiling = f"{first.seconds - best['build']:.0f} s of compiling"
    yield Figure("`build`, with nothing compiled", f"{first.seconds:.1f} s", "", compiling)
