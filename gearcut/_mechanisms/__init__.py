"""Jobs that describe something other than one pair of gears."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from gearcut._job import AnyPath, Job, job_of, read_job
from profiles import units
from profiles.refusal import concerning

if TYPE_CHECKING:
    from gearcut._mechanisms.mechanism import Mechanism

#: By the table that marks such a job: its class, in the module of that name. Gears load none.
MECHANISMS = {"cam": "CamJob", "linkage": "LinkageJob", "train": "TrainJob"}


@contextmanager
def open_any(
    path: AnyPath, machine: AnyPath | None = None, post: str | None = None, text: str | None = None
) -> Iterator["Job | Mechanism"]:
    """Read a job of any kind, and work in its units. `machine` and `post` override its own."""
    path = Path(path)
    table, declared = read_job(path, ("gear", *MECHANISMS), text)
    with units.using(declared):
        if key := next((key for key in MECHANISMS if key in table), None):
            kind = getattr(import_module(f"{__name__}.{key}"), MECHANISMS[key])
            with concerning(str(path)):
                mechanism = kind(table, path, machine, post)
            yield mechanism
        else:
            yield job_of(table, path, machine, post)
