"""Job files."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from gearcut._blank_tables import Blanking, Overrides, Table, blankings
from gearcut._families import family_of
from kinematics.linkages.laws import DoubleCrank, DrivingLinkage
from kinematics.process import Process
from kinematics.processes import PROCESSES
from kinematics.swivel import Swivel
from machine.bundled import load
from machine.chain import directions
from machine.description import Machine
from machine.dialect import Dialect
from profiles import laws, units
from profiles.bevel import Bevel
from profiles.crossed import CrossedHelical
from profiles.drive import Drive
from profiles.end_face import EndFace
from profiles.face import Face, Spiroid
from profiles.laws.shape import LawSpec, Shape
from profiles.pair import MEMBERS, Member
from profiles.refusal import Refusal, concerning
from profiles.spec import Spec, check_format, read_kind, read_table
from profiles.spur import Spur
from profiles.teeth import Teeth
from profiles.text import parse_toml, read_toml
from profiles.tools import TOOLS
from profiles.tools.tool import Tool
from profiles.worm import WormSet

GEARS: dict[str, type[Teeth]] = {
    "spur": Spur,
    "bevel": Bevel,
    "end-face": EndFace,
    "face": Face,
    "worm": WormSet,
    "spiroid": Spiroid,
    "crossed-helical": CrossedHelical,
}

LAWS: dict[str, type[LawSpec]] = {
    **laws.LAWS,
    "double-crank": DoubleCrank,
    "linkage": DrivingLinkage,
}

#: The room that a screw through the bore is given on a table, in mm.
_SCREW_HEIGHT = 15.0

AnyPath = str | os.PathLike[str]
P = TypeVar("P", bound=Process)


class MemberTables(Overrides):
    """`[driver]` or `[driven]`."""

    blank: Overrides = Overrides()


class JobHead(Spec):
    """The top of every job file."""

    format: int = 1
    """The version of the file's format."""
    name: str | None = None
    """The job's name in programs and reports. Without it, the file's."""
    units: str = "mm"
    """The units of every length and feed: "mm" or "inch". Angles are always degrees."""


class JobFile(JobHead):
    """The top of a pair's job."""

    gear: Table
    """The table that says what to make."""
    law: Table = {"kind": "constant"}
    """How the ratio varies. Without it, the gears are round."""
    tool: Table = {}
    """The cutter. `check` needs none."""
    cut: Table = {}
    """The process, machine and feeds. `check` needs none."""
    driver: MemberTables = MemberTables()
    """`[driver.tool]` and `[driver.cut]` override keys for the driver alone, and
    `[driver.blank.tool]` and `[driver.blank.cut]` for its blank."""
    driven: MemberTables = MemberTables()
    """The same for the driven gear. A tool of another `kind` takes no keys from `[tool]`."""
    blank: Overrides = Overrides()
    """`[blank.tool]` and `[blank.cut]` make the blanks: an end mill and a contouring cut, or for
    bevel gears and the top of a wavy wheel a ball and a surfacing cut. They take no keys from
    `[tool]` or `[cut]`; a cutter, feed or speed that is left out is assumed."""


@dataclass(frozen=True)
class Cutting:
    """How one member is cut."""

    tool: Tool
    process: Process
    machine: Machine
    dialect: Dialect


@dataclass(frozen=True)
class Job:
    """A job file, validated, in mm and radians."""

    name: str
    folder: Path
    units: units.Units
    gear: Teeth
    law: LawSpec
    #: For the members that have both a tool and a cut.
    cutting: Mapping[Member, Cutting]
    #: For each program that a member's blank may need, by the end of its name.
    blanking: Mapping[Member, Mapping[str, Blanking]]
    #: For a stage of a train: what its files' names begin with, and its law as the train runs it.
    prefix: str = ""
    shape: Shape | None = None

    @cached_property
    def pair(self) -> Drive:
        if self.shape or self.law.reads_files:
            return self.gear.pair(self.shape or self.law.shape(self.folder))
        return _pair(self.gear, self.law, self.units)

    @property
    def blanks_share_a_cutter(self) -> bool:
        """Whether both blanks are milled in the same way, with the same tool if one is given."""
        one, other = (self.blanking[member][""] for member in MEMBERS)
        if any(map(family_of(self.pair).only_turned, MEMBERS)):
            return False
        return type(one.process) is type(other.process) and one.tool == other.tool

    def cutting_of(self, member: Member) -> Cutting:
        if member not in self.cutting:
            raise Refusal(
                f"The job does not say how to cut the {member}.",
                "Add a [tool] and a [cut]; `gearcut new ellipse` shows both.",
            )
        return self.cutting[member]


@lru_cache(maxsize=4)
def _pair(gear: Teeth, law: LawSpec, typed_in: units.Units) -> Drive:
    """A pair takes up to seconds to make, and a job is often opened again with another cut."""
    with units.using(typed_in):
        return gear.pair(law.shape(Path()))


@contextmanager
def open_job(
    path: AnyPath, machine: AnyPath | None = None, post: str | None = None
) -> Iterator[Job]:
    """Read a pair's job, and work in its units. `machine` and `post` override the job's own."""
    table, declared = read_job(Path(path), ("gear",))
    with units.using(declared):
        yield job_of(table, Path(path), machine, post)


def read_job(
    path: Path, subjects: Iterable[str], text: str | None = None
) -> tuple[Table, units.Units]:
    """A job file's tables, and its units. `subjects` are the tables that it may begin with.

    `text` stands for what the file would hold, if it is not saved.
    """
    with concerning(str(path)):
        table = read_toml(path) if text is None else parse_toml(text)
        # `units` governs the whole file, but is easily typed under the first table's name.
        for first in map(table.get, subjects):
            if isinstance(first, dict) and "units" not in table and "units" in first:
                table["units"] = first.pop("units")
        return table, check_format(table)


def job_of(
    table: Table, path: Path, machine: AnyPath | None = None, post: str | None = None, at: str = ""
) -> Job:
    """A pair's tables, in the current units. `at` says where they stand, if not in all of
    `path`."""
    with concerning(at or str(path)):
        top = read_table(JobFile, table)
        with concerning("[gear]"):
            gear = read_kind(GEARS, {"kind": "spur", **top.gear})
        with concerning("[law]"):
            law = read_kind(LAWS, top.law)
        specs = {member: _specs(top, member, gear.forms[member]) for member in MEMBERS}
        own = {member: getattr(top, member).blank for member in MEMBERS}
        blanking = blankings(top.blank, own, gear.forms, path.parent, post)
        gear = gear.with_tools({m: tool for m, (tool, _) in specs.items() if tool})
    cutting = {
        member: cutting_for(tool, process, path.parent, machine, post)
        for member, (tool, process) in specs.items()
        if tool and process
    }
    return Job(top.name or path.stem, path.parent, units.current(), gear, law, cutting, blanking)


def _specs(top: JobFile, member: Member, form: str) -> tuple[Tool | None, Process | None]:
    own = top.driver if member == "driver" else top.driven
    tool = process = None
    # Another kind of tool has other keys, so it takes none from the common table.
    common = top.tool if own.tool.get("kind", top.tool.get("kind")) == top.tool.get("kind") else {}
    if top.tool or own.tool:
        with concerning(f"[{member}.tool]" if own.tool else "[tool]"):
            tool = read_kind(TOOLS, {**(common if "kind" in top.tool else top.tool), **own.tool})
    if own.cut or (top.cut and (tool or "process" in top.cut)):
        with concerning(f"[{member}.cut]" if own.cut else "[cut]"):
            cut = {**_shared(top.cut, own.cut), **own.cut}
            name = str(cut.get("process")).strip().lower()
            if name not in PROCESSES[form] and any(name in each for each in PROCESSES.values()):
                raise Refusal(
                    f"This {member} cannot be cut by {name}.",
                    f"Use one of: {', '.join(sorted(PROCESSES[form]))}.",
                )
            process = read_kind(PROCESSES[form], cut, key="process")
    return tool, process


def _shared(common: Table, own: Table) -> Table:
    """The keys of `[cut]` that reach a member. Another process has its own machine and keys."""
    names = [str(table.get("process")).strip().lower() for table in (common, own)]
    first, second = (
        {key for each in PROCESSES.values() if name in each for key in each[name].model_fields}
        for name in names
    )
    if not first or not second or names[0] == names[1]:
        return common
    foreign = {"machine", *first - second}
    return {key: value for key, value in common.items() if key not in foreign}


def suited(process: P, machine: Machine) -> P:
    """The cut, with the choices that it leaves to the machine."""
    into_work, chuck = machine.work.rotation, machine.chuck
    aims = directions(machine)[
        [i for i in np.flatnonzero(machine.rotary) if i != machine.spin_axis]
    ]
    swivel = Swivel(
        aims=tuple(map(tuple, (aims @ into_work).tolist())),
        spindle=tuple((machine.tool.axis @ into_work).tolist()),
        nose=machine.spindle.diameter,
        nut=chuck.nut_length if chuck else _SCREW_HEIGHT,
        chuck=chuck is not None,
    )
    return process.suited(int((~machine.rotary).sum()), swivel)


def cutting_for(
    tool: Tool, process: Process, folder: Path, machine: AnyPath | None, post: str | None
) -> Cutting:
    name = os.fspath(machine) if machine else process.machine or process.usual_machine
    found = load(Machine, "machine", name, Path() if machine else folder)
    return Cutting(
        tool,
        suited(process, found),
        found,
        load(Dialect, "dialect", post or process.post, Path() if post else folder),
    )
