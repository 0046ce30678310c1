"""What a program's header tells the operator."""

import re
from typing import TYPE_CHECKING

import numpy as np

from gearcut._version import __version__
from machine.mounting import instructions
from machine.timing import spin_speeds
from profiles import units
from simulation.setup import thickness

if TYPE_CHECKING:
    from gearcut._machining import Machining


def header(operation: "Machining", about: dict[str, str]) -> dict[str, str]:
    """By label. `about` is "job" and "part", and "stock" and "datum" if the plan does not say."""
    cutting, tool, machine = operation.cutting, operation.tool, operation.setup.machine
    first, about = machine.letters[operation.program.approach[0][0]], dict(about)
    return {
        "gearcut": f"version {__version__}, post {cutting.dialect.name}",
        **{label: about.pop(label) for label in ("job", "part")},
        "process": f"{cutting.process.process} on {machine.name}, tolerance "
        f"{units.length(cutting.process.tolerance)}",
        **({"assumed": operation.assumed} if operation.assumed else {}),
        "stock": about.pop("stock", ""),
        **operation.plan.notes,
        **({"hob speed": _hob_speed(operation)} if operation.plan.turning else {}),
        "tool": tool.describe(),
        "programmed point": tool.programmed_point(),
        **dict(sorted(_zeros(operation).items())),
        **_holding(operation),
        **about,
        "start": f"{first} moves first and alone; nothing may stand in its way",
    }


def _zeros(operation: "Machining") -> dict[str, str]:
    """Where each axis has its zero, and where the pivots of the work's turning axes must lie."""
    machine = operation.setup.machine
    zeros = {
        f"work zero {axis.letter}0": _reworded(axis.zero, operation)
        for axis in machine.axes
        if axis.zero
    }
    if operation.plan.spindle and machine.spin_axis is not None:
        letter = machine.letters[machine.spin_axis]
        zeros[f"work zero {letter}0"] = "anywhere, since the spindle turns the tool"
    for index in np.flatnonzero(machine.rotary & operation.program.position.any(axis=0)).tolist():
        if any((axis := machine.axes[index]).pivot) and axis in machine.work.axes:
            at = (f"{c} {units.length(v)}" for c, v in zip("XYZ", axis.pivot, strict=True))
            zeros[f"{axis.letter} pivot"] = f"it must lie at {', '.join(at)} from work zero"
    return zeros


def _reworded(zero: str, operation: "Machining") -> str:
    """A machine file words each `zero` for a gear, cut by the tool that the machine was made for.

    Users keep copies of those files, so their free text is all that there is to go by.
    """
    if operation.plan.spindle:
        # This tool's teeth have no place in the cut.
        point = f"{operation.tool.programmed_point()}, lies"
        zero = zero.replace("a tooth near the hob's middle is centered", point)
        zero = re.sub(r"\bhob\b", "tool", zero)
    if operation.gear.is_rack:
        origin = "the rack's origin, where its datum meets its mean pitch line"
        zero = re.sub(r"the gear's axis(?! is).*", origin, zero)
    if not operation.plate:
        # A bevel gear's front face is not its top.
        zero = zero.removesuffix(", which is the top of the plate")
    return zero.replace("the gear's", f"the {operation.noun}'s")


def _holding(operation: "Machining") -> dict[str, str]:
    setup, part = operation.setup, operation.part
    machine = setup.machine
    if machine.table:
        held = {"table": f"a spoil board of {units.length(machine.table.spoil_board)} or more"}
    else:
        behind = f"behind the {'plate' if operation.plate else 'blank'}'s back face"
        least = "" if machine.mounting and machine.mounting.table else "at least "
        held = {"chuck": f"{least}{units.length(setup.stickout)} {behind}"}
        if (nut := operation.cutting.process.nut_length) is not None:
            held["nut"] = f"at most {units.length(nut)} in front of the front face"
    return held | instructions(machine, thickness(part), setup.stickout, part.apex)


def _hob_speed(operation: "Machining") -> str:
    cutting, asked = operation.cutting, operation.plan.turning * 60
    least, mean = (
        60 * speed for speed in spin_speeds(operation.program, cutting.machine, cutting.dialect)
    )
    if least > 0.99 * asked:
        return f"{asked:g} rpm"
    if cutting.dialect.output == "steps":
        return f"{mean:.0f} rpm on average; other axes slow it to {least:.0f} in places"
    return (
        f"{mean:.0f} rpm on average and {least:.0f} at the least, of the {asked:g} asked for: "
        "the controller slows for short blocks that turn a rotary axis"
    )
