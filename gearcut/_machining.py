"""One part on one machine: from its plan to a posted file, and from a file to a dry run."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from gearcut._job import Cutting
from gearcut._version import __version__
from kinematics.passes import Plan, backed_off
from kinematics.process import AnyPart, Process
from machine.blocks import make_program
from machine.description import Machine
from machine.gcode_reader import read_gcode
from machine.limits import check_limits, overtravel
from machine.mounting import instructions
from machine.precision import digit_reserve, step_reserve
from machine.program import Program
from machine.steps.drives import drives_of
from machine.steps.file import is_step_file
from machine.steps.replay import read_steps
from machine.steps.rounding import stream_reserve
from machine.timing import cycle_time, spin_speeds
from postprocessors.gcode import Heading, write_gcode
from postprocessors.steps import Schedule
from profiles import units
from profiles.plate import Plate
from profiles.refusal import Refusal
from profiles.tools.tool import Tool
from profiles.workpiece import Workpiece
from simulation.dry_run import CutPart, DryRun, dry_run
from simulation.finding import Finding
from simulation.inspection import REACH
from simulation.obstacles import sagging_rapids
from simulation.setup import Setup, thickness

#: Added to the name of a program that fails its simulation, so that no controller lists it.
REJECTED = ".rejected"


class Machining(ABC):
    """A subclass says what the part is, and how its process plans it."""

    cutting: Cutting
    #: The part's name among those of its job.
    member: str
    #: Whether it makes the part's blank; what the job left out and was assumed, in words; and for a
    #: part that takes several programs, the end of this one's name.
    blank, assumed, stage = False, "", ""

    @property
    @abstractmethod
    def gear(self) -> AnyPart:
        """The part, as its process takes it."""

    @property
    @abstractmethod
    def part(self) -> Workpiece: ...

    @property
    @abstractmethod
    def stem(self) -> str:
        """The name of its program's file, without the suffix."""

    @property
    @abstractmethod
    def title(self) -> str:
        """What it makes, as the heading of its set-up sheet."""

    @abstractmethod
    def _about(self) -> dict[str, str]:
        """The header's "job" and "part", and its "stock" and "datum" if the plan does not say."""

    @abstractmethod
    def _passes(self, process: Process) -> Plan:
        """The plan of its process, with another tolerance."""

    def _unaimed(self, refusal: Refusal) -> Refusal:
        """The refusal for a plan that the machine cannot follow."""
        return refusal

    @cached_property
    def tool(self) -> Tool:
        """The job's tool, with the sizes that it leaves to the process."""
        return self.cutting.process.equip(self.gear, self.cutting.tool)

    @cached_property
    def plate(self) -> Plate | None:
        """The plate that it starts from; None if it starts from the blank."""
        return self.cutting.process.plate(self.gear, self.cutting.tool)

    @cached_property
    def setup(self) -> Setup:
        process, machine = self.cutting.process, self.cutting.machine
        stickout = arbor = 0.0
        if machine.chuck:
            stickout = machine.chuck.stickout if process.stickout is None else process.stickout
            # A plate has no bore yet.
            bore = 0.0 if self.plate else self.part.bore
            arbor = bore if process.arbor_diameter is None else process.arbor_diameter
            machine = _with_nut(machine, process.nut_length)
        setup = Setup(self.part, self.tool.body(), machine, process.tolerance, stickout, arbor)
        return setup.with_stickout(stickout)

    @cached_property
    def plan(self) -> Plan:
        if not self._stepped:
            return self._plan(0.0)
        # What steps take depends on which axes move together, which a first plan shows.
        machine, tolerance = self.cutting.machine, self.cutting.process.tolerance
        drives_of(machine)
        trial = self._moves(self._plan(0.0))
        return self._plan(
            stream_reserve(trial, machine, self.setup.levers(trial.position), tolerance)
        )

    def _plan(self, steps: float) -> Plan:
        """`steps` is what a step stream's steps take from the tolerance."""
        cutting, process, radius = self.cutting, self.cutting.process, self.gear.radius
        # What coarse digits and steps take is kept from the process.
        digits = digit_reserve(cutting.machine, cutting.dialect, radius)
        if cutting.dialect.output == "gcode":
            steps = step_reserve(cutting.machine, radius, process.tolerance)
        reserve = min(digits + steps, max(process.tolerance / 2, steps))
        process = process.model_copy(update={"tolerance": process.tolerance - reserve})
        plan = self._passes(process)
        cutter = process.equip(self.gear, cutting.tool).body().cutter
        plan = backed_off(plan, cutter.bounds, radius + 1.1 * process.clearance)
        return replace(plan, chord_tolerance=plan.chord_tolerance + reserve - steps)

    @property
    def _stepped(self) -> bool:
        return self.cutting.dialect.output == "steps"

    @cached_property
    def program(self) -> Program:
        """The axis moves, refused if they pass the machine's limits."""
        return self._schedule.program if self._stepped else self._moves(self.plan)

    @cached_property
    def _schedule(self) -> Schedule:
        return self.schedule(self._moves(self.plan))

    def schedule(self, program: Program) -> Schedule:
        """Moves as a step stream makes them."""
        return Schedule(program, self.cutting.machine, self.setup.levers(program.position))

    def _moves(self, plan: Plan, setup: Setup | None = None) -> Program:
        setup, clearance = setup or self.setup, self.cutting.process.clearance
        machine = setup.machine
        overhead = setup.overhead(clearance) if machine.tilts else None
        try:
            program = make_program(plan, machine, self.cutting.dialect, overhead)
        except Refusal as refusal:
            raise self._unaimed(refusal) from None
        if len(machine.aiming) == 2 and not machine.tilts and overtravel(program, machine):
            # A swivel that falls short sends the tool round the work, and hides the angle needed.
            program = make_program(plan, machine.unbound(machine.aiming[1]), self.cutting.dialect)
        check_limits(program, machine)
        if overhead:
            program = overhead.lifted(program, sagging_rapids(setup, program, clearance / 2))
        elif len(machine.aiming) > 1:
            program = setup.swung_in(program, plan.retreat, clearance)
        return program

    @cached_property
    def notes(self) -> dict[str, str]:
        """What the operator must know, by label: the program's header."""
        gear, cutting = self.gear, self.cutting
        machine, tool = self.setup.machine, self.tool
        zeros = {f"work zero {axis.letter}0": axis.zero for axis in machine.axes if axis.zero}
        if self.plan.spindle:
            zeros = _for_a_spinning_tool(zeros, machine, tool)
        for index in np.flatnonzero(machine.rotary & self.program.position.any(axis=0)).tolist():
            if any((axis := machine.axes[index]).pivot) and axis in machine.work.axes:
                at = (f"{c} {units.length(v)}" for c, v in zip("XYZ", axis.pivot, strict=True))
                zeros[f"{axis.letter} pivot"] = f"it must lie at {', '.join(at)} from work zero"
        if gear.is_rack:
            origin = "the rack's origin, where its datum meets its mean pitch line"
            zeros = {
                label: re.sub(r"the gear's axis(?! is).*", origin, words)
                for label, words in zeros.items()
            }
        if not self.plate:
            # A bevel gear's front face is not its top.
            zeros = {k: v.removesuffix(", which is the top of the plate") for k, v in zeros.items()}
        if machine.table:
            held = {"table": f"a spoil board of {units.length(machine.table.spoil_board)} or more"}
        else:
            behind = f"behind the {'plate' if self.plate else 'blank'}'s back face"
            least = "" if machine.mounting and machine.mounting.table else "at least "
            held = {"chuck": f"{least}{units.length(self.setup.stickout)} {behind}"}
            if (nut := cutting.process.nut_length) is not None:
                held["nut"] = f"at most {units.length(nut)} in front of the front face"
        held |= instructions(machine, thickness(self.part), self.setup.stickout, self.part.apex)
        first, about = machine.letters[self.program.approach[0][0]], self._about()
        return {
            "gearcut": f"version {__version__}, post {cutting.dialect.name}",
            **{label: about.pop(label) for label in ("job", "part")},
            "process": f"{cutting.process.process} on {machine.name}, tolerance "
            f"{units.length(cutting.process.tolerance)}",
            **({"assumed": self.assumed} if self.assumed else {}),
            "stock": about.pop("stock", ""),
            **self.plan.notes,
            **({"hob speed": self._hob_speed()} if self.plan.turning else {}),
            "tool": tool.describe(),
            "programmed point": tool.programmed_point(),
            **dict(sorted(zeros.items())),
            **held,
            **about,
            "start": f"{first} moves first and alone; nothing may stand in its way",
        }

    def _hob_speed(self) -> str:
        cutting, asked = self.cutting, self.plan.turning * 60
        least, mean = (
            60 * speed for speed in spin_speeds(self.program, cutting.machine, cutting.dialect)
        )
        if least > 0.99 * asked:
            return f"{asked:g} rpm"
        if self._stepped:
            return f"{mean:.0f} rpm on average; other axes slow it to {least:.0f} in places"
        return (
            f"{mean:.0f} rpm on average and {least:.0f} at the least, of the {asked:g} asked for: "
            "the controller slows for short blocks that turn a rotary axis"
        )

    @property
    def name(self) -> str:
        """The name of its program's file."""
        return self.stem + self.cutting.dialect.suffix

    def heading(self, notes: dict[str, str]) -> Heading:
        return Heading(notes, self.cutting.tool.number, self.cutting.process.coolant)

    def post(self) -> bytes:
        """The program as G-code."""
        cutting = self.cutting
        return write_gcode(self.program, cutting.machine, cutting.dialect, self.heading(self.notes))

    def save(self, file: Path) -> None:
        """Write the program in its post's kind of file."""
        if self._stepped:
            self._schedule.save(file, self.heading(self.notes))
        else:
            file.write_bytes(self.post())

    def prove(self, file: Path, progress: Callable[[float], None]) -> DryRun:
        """Cut the part with a file, of either kind. Nothing of the plan is used."""
        machine, dialect = self.cutting.machine, self.cutting.dialect
        if is_step_file(file):
            reading = read_steps(file, machine)
        elif self._stepped:
            raise Refusal(
                "The post is `steps`, and this file is not a step stream.",
                "Name the post that it was written for with --post.",
            )
        else:
            reading = read_gcode(file, machine, dialect)
        return dry_run(reading, self.setup, dialect, progress)

    def checked_time(self) -> float:
        """The cycle's seconds; or a refusal if it passes a limit or collides."""
        self.refuse_collisions(CutPart(self.setup, self.program).collisions())
        return cycle_time(self.program, self.cutting.machine, self.cutting.dialect)

    def proof(self, folder: Path, progress: Callable[[float], None]) -> "Proof":
        """Simulate the file that it has posted into a folder."""
        run = self.prove(folder / self.name, progress)
        self.refuse_collisions(run.findings)
        return Proof(self, run, self.name + REJECTED * bool(run.findings))

    def _clears(self, trial: Setup) -> bool:
        """Whether the plan runs without a collision in another set-up, which may move its axes."""
        same = not (trial.machine.tilts or trial.machine.mounting)
        try:
            program = self.program if same else self._moves(self.plan, trial)
            return not CutPart(trial, program).collides()
        except Refusal:
            return False

    def refuse_collisions(self, findings: Sequence[Finding]) -> None:
        """Refuse our own program if it collides, with a change of set-up that was tried."""
        messages = [finding.message for finding in findings if finding.kind == "collision"]
        if not messages and any(finding.kind == "rub" for finding in findings):
            raise Refusal(
                "In simulation, the cutter rubs on uncut stock between its strokes.",
                "Lower or leave out `roll_per_stroke` and `infeed_per_stroke`, or take more passes "
                "with `depth_of_cut`.",
            )
        if not messages:
            return
        cause = " ".join(
            dict.fromkeys(message.partition(". ")[0].rstrip(".") + "." for message in messages)
        )
        setup, tool = self.setup, self.tool
        if table := setup.machine.table:
            raise Refusal(
                f"{cause} The spoil board is {units.length(table.spoil_board)} thick.",
                "Keep `breakthrough` less than the machine file's `spoil_board`, and the tool's "
                "`flute_length` and `overhang` more than the depth of the cut.",
            )
        if setup.machine.chuck and any("arbor" in message for message in messages):
            for nut in (setup.machine.chuck.nut_length * np.array([2 / 3, 1 / 3, 0])).tolist():
                trial = replace(setup, machine=_with_nut(setup.machine, nut))
                if not CutPart(trial, self.program).collides():
                    raise Refusal(
                        cause,
                        "Hold the blank with a lower nut or a sunk screw, and set `nut_length` in "
                        f"[cut] to {units.at_most(nut)}.",
                    )
        cause += (
            f" The chuck stands {units.length(setup.stickout)} behind the blank, and the spindle "
            f"{units.length(setup.tool.overhang)} from the programmed point."
        )
        for more in (10.0, 20.0, 40.0, 80.0, 160.0):
            longer = tool.model_copy(update={"overhang": setup.tool.overhang + more}).body()
            stickout = f"`stickout` in [cut] to {units.at_least(setup.stickout + more)}"
            overhang = f"`overhang` in [tool] to {units.at_least(longer.overhang)}"
            farther = setup.with_stickout(setup.stickout + more)
            for words, trial in (
                (stickout, farther),
                (overhang, replace(setup, tool=longer)),
                (f"{stickout} and {overhang}", replace(farther, tool=longer)),
            ):
                if self._clears(trial):
                    raise Refusal(cause, f"Change the set-up, and set {words}.")
        raise Refusal(
            cause, "Use a larger cutter, a thinner shank, or a smaller `arbor_diameter` or `bore`."
        )


def _for_a_spinning_tool(zeros: dict[str, str], machine: Machine, tool: Tool) -> dict[str, str]:
    """A hobber's or shaper's work zeros, for a tool whose teeth have no place in the cut."""
    tooth, point = "a tooth near the hob's middle is centered", f"{tool.programmed_point()}, lies"
    zeros = {k: re.sub(r"\bhob\b", "tool", v.replace(tooth, point)) for k, v in zeros.items()}
    if machine.spin_axis is not None:
        letter = machine.letters[machine.spin_axis]
        zeros[f"work zero {letter}0"] = "anywhere, since the spindle turns the tool"
    return zeros


def _with_nut(machine: Machine, length: float | None) -> Machine:
    if machine.chuck is None or length is None:
        return machine
    chuck = machine.chuck.model_copy(update={"nut_length": length})
    return machine.model_copy(update={"chuck": chuck})


@dataclass(frozen=True)
class Proof:
    """A program that was posted, and what it did in simulation."""

    operation: Machining
    run: DryRun
    #: The name that the program lies under.
    file: str

    @property
    def blank(self) -> bool:
        return self.operation.blank

    @property
    def stock(self) -> str:
        """The most that was left, in words. The inspection sees only so far."""
        run = self.run
        most = run.inspection.most_stock
        return "≥ " * (most >= REACH * run.part.setup.part.module) + units.fine(most)

    @property
    def gouge(self) -> float:
        return self.run.inspection.most_gouge
