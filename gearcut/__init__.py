"""CNC motion for noncircular gears, proved by cutting the posted file in simulation.

The names in `__all__` are the whole public API. Every other module and package is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gearcut._examples import example, examples, machine_file, machines, post_file, posts
from gearcut._exports.result import ExportResult
from gearcut._figures import CheckResult, MemberCheck
from gearcut._mechanism_figures import (
    CamCheck,
    CamFigures,
    LinkageCheck,
    Solution,
    Tracer,
    TrainCheck,
)
from gearcut._results import (
    BuildResult,
    ContactPattern,
    ContactResult,
    Finding,
    Range,
    SimulationResult,
    ToothResult,
)
from gearcut._sending.results import RunState, SendResult
from gearcut._version import __version__
from machine.link.run import LinkFault
from profiles.refusal import Refusal

if TYPE_CHECKING:
    from gearcut._build import build
    from gearcut._check import check
    from gearcut._exports.command import export
    from gearcut._sending.grbl_session import GrblSession
    from gearcut._sending.send import send
    from gearcut._sending.session import Session, connect
    from gearcut._simulate import simulate
    from gearcut._steps_table import steps_csv
    from machine.link.ports import ports

__all__ = [
    "BuildResult",
    "CamCheck",
    "CamFigures",
    "CheckResult",
    "ContactPattern",
    "ContactResult",
    "ExportResult",
    "Finding",
    "GrblSession",
    "LinkFault",
    "LinkageCheck",
    "MemberCheck",
    "Range",
    "Refusal",
    "RunState",
    "SendResult",
    "Session",
    "SimulationResult",
    "Solution",
    "ToothResult",
    "Tracer",
    "TrainCheck",
    "__version__",
    "build",
    "check",
    "connect",
    "example",
    "examples",
    "export",
    "machine_file",
    "machines",
    "ports",
    "post_file",
    "posts",
    "send",
    "simulate",
    "steps_csv",
]

# These load numpy and the compiled kernel, which `gearcut --help` should not wait for.
_LATE = {
    "GrblSession": "gearcut._sending.grbl_session",
    "Session": "gearcut._sending.session",
    "build": "gearcut._build",
    "check": "gearcut._check",
    "connect": "gearcut._sending.session",
    "export": "gearcut._exports.command",
    "ports": "machine.link.ports",
    "send": "gearcut._sending.send",
    "simulate": "gearcut._simulate",
    "steps_csv": "gearcut._steps_table",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(f"module 'gearcut' has no attribute {name!r}")
        return getattr(import_module(_LATE[name]), name)

    def __dir__() -> list[str]:
        return __all__
