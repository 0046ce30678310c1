"""Refusing a program of our own that collides, with a change of set-up that was tried."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from profiles import units
from profiles.refusal import Refusal
from simulation.dry_run import CutPart
from simulation.finding import Finding

if TYPE_CHECKING:
    from gearcut._machining import Machining


def refuse_collisions(operation: "Machining", findings: Sequence[Finding]) -> None:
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
    setup, tool = operation.setup, operation.tool
    if table := setup.machine.table:
        raise Refusal(
            f"{cause} The spoil board is {units.length(table.spoil_board)} thick.",
            "Keep `breakthrough` less than the machine file's `spoil_board`, and the tool's "
            "`flute_length` and `overhang` more than the depth of the cut.",
        )
    if setup.machine.chuck and any("arbor" in message for message in messages):
        for nut in (setup.machine.chuck.nut_length * np.array([2 / 3, 1 / 3, 0])).tolist():
            trial = replace(setup, machine=setup.machine.with_nut(nut))
            if not CutPart(trial, operation.program).collides():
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
            if operation.clears(trial):
                raise Refusal(cause, f"Change the set-up, and set {words}.")
    raise Refusal(
        cause, "Use a larger cutter, a thinner shank, or a smaller `arbor_diameter` or `bore`."
    )
