"""The operation that mills a member's blank, with cautious figures for what the job leaves out."""

import math
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from gearcut._job import Blanking, Cutting, Job, suited
from gearcut._operation import Operation
from kinematics.cutout import Cutout
from kinematics.surface_tilt import STEEPEST
from kinematics.surfacing import Surfacing
from machine.bundled import load
from machine.description import Machine
from machine.dialect import Dialect
from profiles import units
from profiles.arrays import along
from profiles.gear import Gear
from profiles.pair import MEMBERS, Member, Pair
from profiles.parts import SpacePart
from profiles.plate import EXACT, mark_place
from profiles.spec import read_table
from profiles.tools.ball import Ball
from profiles.tools.end_mill import EndMill

#: Common end mills, in the job's units and the order of preference. The last are for thick plates.
_SIZES = {
    "mm": (6, 5, 4, 3, 2.5, 2, 1.5, 1, 8, 10),
    "inch": (1 / 4, 3 / 16, 1 / 8, 3 / 32, 1 / 16, 3 / 8),
}
#: For two carbide flutes: the cutting speed in mm a minute, and the chip in diameters.
_CUTTING_SPEED, _CHIP = 60_000, 1 / 250
_FASTEST_SPINDLE = 6000
#: For the tips of a blank that a ball makes, in mm. No mate touches them.
_TIP_TOLERANCE = 0.02


def blank_operation(job: Job, member: Member, post: str | None = None) -> Operation:
    """`post` is the caller's override, for a job that does not say how to cut this member."""
    said = job.blanking[member]
    if isinstance(said.process, Surfacing):
        said, name = (
            _on_turned_body(said, said.process, job.pair.for_cutting(member).gear(member)),
            "ball mill",
        )
        tool = said.tool
    else:
        tool, name = (
            said.tool
            or _usual_cutters(job.pair.for_cutting(member), said.process.tolerance)[member],
            "end mill",
        )
    assert isinstance(tool, Ball | EndMill)
    assumed = [f"a two-flute carbide {name} of {units.length(tool.diameter)}"] * (
        not job.blanking[member].tool
    )
    spindle, feed = said.process.spindle, said.process.feed
    if "spindle" not in said.given:
        spindle = max(round(_CUTTING_SPEED / (math.pi * tool.diameter), -2), 100)
        spindle = min(spindle, _FASTEST_SPINDLE, said.machine.spindle.speed)
        assumed.append(f"{spindle:g} rpm")
    if "feed" not in said.given:
        feed = float(f"{2 * _CHIP * tool.diameter * spindle / units.scale():.2g}")
        assumed.append(f"a feed of {units.length(feed * units.scale())}/min")
        feed *= units.scale() / 60
    process = said.process.model_copy(update={"spindle": spindle, "feed": feed})
    cut = suited(process, said.machine)
    if said.dialect or member in job.cutting:
        dialect = said.dialect or job.cutting[member].dialect
    else:
        dialect = load(Dialect, "dialect", post or process.post, Path())
    advice = ". Check that against your material, and set your own in [blank.tool] and [blank.cut]"
    words = ", ".join(assumed) + advice if assumed else ""
    return Operation(job, member, Cutting(tool, cut, said.machine, dialect), True, words)


def needs_milling(operation: Operation) -> bool:
    """False for a round blank that the lathe finishes."""
    process, gear = operation.cutting.process, operation.job.pair.gear(operation.member)
    if isinstance(gear, SpacePart):
        return not gear.round
    return not isinstance(process, Surfacing) or bool(process.stocked(operation.part))


def _on_turned_body(said: Blanking, process: Surfacing, gear: Gear) -> Blanking:
    """With the ball, tolerance and machine that the job leaves out."""
    if "tolerance" not in said.given:
        process = process.model_copy(update={"tolerance": _TIP_TOLERANCE})
    # The smallest ball reaches the most of it.
    part, machine = process.blank(gear, 0.0), said.machine
    found = [each.locate(*each.scattered(1000)) for each in part.plain]
    points, normals = np.concatenate(found, axis=1)
    taper = said.tool.taper_angle if isinstance(said.tool, Ball) else 0.0
    steepest = math.acos(normals[:, 2].min()) + 0.02
    if "machine" not in said.given and steepest < min(STEEPEST, math.pi / 2 - taper):
        # A program for three axes needs no pivot, and so runs on any mill.
        machine = load(Machine, "machine", "mill3", Path())
    process = suited(process, machine)
    # An upright ball comes nearer the axis than the point that it cuts.
    out = np.hypot(points[:, 0], points[:, 1])
    inward = 1 - along(points[:, :2], normals[:, :2]) / out
    room = (out - process.held_by(part) / 2 - process.clearance) / np.maximum(inward, 1e-9)
    largest = min(
        process.largest_for_blank(gear),
        2 * float(room.min()) if process.held_by(part) else math.inf,
        1.8 * min(each.hollow for each in part.plain),
        max(6.35, gear.face_width / 3),
    )
    tool = said.tool or _usual_ball(largest, float(np.ptp(part.waste[:, 2])))
    return replace(said, tool=tool, process=process, machine=machine)


def _usual_ball(largest: float, depth: float) -> Ball:
    """The largest common one that fits, standing out far enough to cut so deep."""
    scale, sizes = units.scale(), sorted(_SIZES[units.current()])
    size = max([sizes[0], *(size for size in sizes if size * scale <= largest)])
    ball = read_table(Ball, {"kind": "ball", "diameter": size, "flute_length": 3 * size})
    reach = math.ceil(depth + ball.diameter + ball.holder_length)
    return ball.model_copy(update={"overhang": max(ball.nose, reach)})


@lru_cache(maxsize=1)
def _usual_cutters(pair: Pair, tolerance: float) -> dict[Member, EndMill]:
    """The first common cutter that suits both blanks, or else the best for each.

    For a blank that none can make it is the smallest, whose refusal will say why.
    """
    tools = [
        read_table(EndMill, {"kind": "end-mill", "diameter": size})
        for size in _SIZES[units.current()]
    ]
    smallest = min(tools, key=lambda tool: tool.diameter)
    gears = [pair.gear(member) for member in MEMBERS]
    ranked = sorted(tools, key=lambda tool: max(_drawbacks(gear, tool.diameter) for gear in gears))
    fits = {m: cache(Cutout(pair.gear(m).blank(EXACT), tolerance).fits) for m in MEMBERS}

    def best(members: tuple[Member, ...]) -> EndMill | None:
        return next((t for t in ranked if all(fits[m](t.diameter) for m in members)), None)

    return {member: best(MEMBERS) or best((member,)) or smallest for member in MEMBERS}


def _drawbacks(gear: Gear, diameter: float) -> tuple[bool, bool, bool]:
    """Worst first: it drills the bore and cannot ramp; it leaves no mark; it moves the mark, or
    is slender."""
    wanted, mark = gear.timing_mark, mark_place(gear, diameter / 2)
    moved = wanted is not None and mark != wanted[0]
    return 0 < 0.75 * gear.bore < diameter, mark is None, moved or diameter < gear.face_width / 5
