"""Everyday jobs with catalogue tools: how many pass at once, and after one round of edits.

`python -m benchmarks.shop FIRST COUNT` takes other seeds, and prints each job's outcome.
"""

import copy
import os
import sys
import tempfile
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import tomlkit

import gearcut
from benchmarks.bench import Figure
from benchmarks.shop_jobs import shop_job

SEEDS = range(300)
AT_ONCE, AFTER_EDITS = 0.8, 0.95


class Outcome(NamedTuple):
    seed: int
    what: str
    #: For the job, and then for the job with its edits: "pass", "refused", "fail" or "traceback".
    results: list[str]
    words: str
    #: Whether the pair that was built jams or collides, and whether half its backlash is gone.
    jams: bool
    tight: bool


def with_edits(job, edits):
    """The job's tables with a refusal's edits, made as a caller of the API would make them."""
    job = copy.deepcopy(job)
    for key, value in edits.items():
        *path, last = key.split(".")
        table = job
        for name in path:
            table = table[int(name) - 1] if name.isdigit() else table.setdefault(name, {})
        if value is None:
            del table[last]
        else:
            table[last] = value
    return job


def tried(seed: int) -> Outcome:
    """Build the job of this seed; and if it is refused with edits, build it once more with them."""
    (what, job), results, words, built = shop_job(seed), [], "", None
    with tempfile.TemporaryDirectory() as folder:
        while len(results) < 2:
            (path := Path(folder, "job.toml")).write_text(tomlkit.dumps(job), encoding="utf-8")
            try:
                built = gearcut.build(path, Path(folder, "out"))
            except gearcut.Refusal as refusal:
                results.append("refused")
                words += f"{refusal} {refusal.edits} "
                if refusal.edits:
                    job = with_edits(job, refusal.edits)
                    continue
            except Exception:
                results.append("traceback")
                words += traceback.format_exc()
            else:
                results.append(built.verdict)
                parts = (*built.members.values(), *built.blanks.values())
                words += " ".join(part.findings[0].message for part in parts if part.findings)
            break
    jams = bool(built and (built.contact.jams or built.contact.collisions))
    tight = bool(built and any("keeps only" in each for each in built.warnings))
    return Outcome(seed, what, results, words, jams, tight)


def outcomes(seeds: Iterable[int]) -> Iterator[Outcome]:
    # Each core has a job of its own, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        yield from pool.map(tried, seeds)


def summary(every: list[Outcome]) -> Iterator[Figure]:
    whole = f"of {len(every)} jobs"
    faults = {
        "Tracebacks": sum("traceback" in each.results for each in every),
        "Failed simulations": sum("fail" in each.results for each in every),
        "Pairs that jam or collide": sum(each.jams for each in every),
        "Edits that did not cure": sum(each.results[1:] == ["refused"] for each in every),
    }
    for name, count in faults.items():
        yield Figure(name, str(count), whole, "", "none", not count)
    for name, place, target in (
        ("Pass at once", 0, AT_ONCE),
        ("Pass after edits", -1, AFTER_EDITS),
    ):
        share = (count := sum(each.results[place] == "pass" for each in every)) / len(every)
        yield Figure(name, str(count), whole, f"{share:.1%}", f"{target:.0%}", share >= target)
    yield Figure("Keep under half their backlash", str(sum(e.tight for e in every)), whole, "")


def figures(folder: Path) -> Iterator[Figure]:
    return summary(list(outcomes(SEEDS)))


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    found = []
    for outcome in outcomes(range(first, first + count)):
        found.append(outcome)
        print(*outcome[:4], "(tight)" if outcome.tight else "", flush=True)
    for figure in summary(found):
        print(f"{figure.work}: {figure.ours} {figure.beside} {figure.result}")
