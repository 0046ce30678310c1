"""Surfacing: a ball mill finishes any exact surface, stroke beside stroke."""

import math
from collections.abc import Callable
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr

from kinematics.passes import Plan
from kinematics.process import Process
from kinematics.surface_gaps import Gaps
from kinematics.surface_plain import plain_strokes
from kinematics.surface_route import Strokes, route
from kinematics.surface_teeth import CHORD_SHARE, SCALLOP_SHARE, Bites, Seating, Unfit
from kinematics.surface_tilt import STEEPEST, Surroundings, Swivel
from profiles import units
from profiles.gear import Gear
from profiles.pair import Member, Pair
from profiles.plain import Plain
from profiles.refusal import Refusal
from profiles.spec import Feed, Positive, Size
from profiles.tools.ball import Ball
from profiles.tools.tool import Tool
from profiles.workpiece import Workpiece

#: In diameters: what a roughing stroke takes unless the job says, and the least and most it may.
_BITES = {
    "depth_of_cut": (0.3, 0.02, 0.5),
    "width_of_cut": (0.5, 0.02, 0.7),
    "allowance": (0.05, 0.005, 0.25),
}
#: The smallest ball that a refusal tries, in modules.
_SMALLEST = 0.1
#: A screw's head, in diameters of the bore that it passes through.
_SCREW_HEAD = 1.6


class Surfacing(Process):
    """Roughs each gap in levels with a ball mill, and finishes it by strokes along the teeth."""

    usual_machine: ClassVar[str] = "mill5"

    feed: Feed
    """The feed of the ball's center, in units a minute."""
    spindle: Annotated[Positive, Field(le=200_000)]
    """The spindle's speed, in turns a minute."""
    rough_feed: Feed | None = None
    """The feed for roughing. Without it, `feed`."""
    depth_of_cut: Size | None = None
    """From one roughing level to the next. Without it, 0.3 of the ball's diameter."""
    width_of_cut: Size | None = None
    """From one roughing stroke to the next. Without it, half the ball's diameter."""
    allowance: Size | None = None
    """What roughing leaves for finishing. Without it, 5% of the ball's diameter."""

    _swivel: Swivel = PrivateAttr(default_factory=Swivel)

    def aimed_by(self, swivel: Swivel) -> Self:
        """This cut on a machine that aims its tool so."""
        cut = self.model_copy()
        cut._swivel = swivel
        return cut

    def blank(self, gear: Gear, radius: float) -> Workpiece:
        """A gear's blank as plain surfaces on a turned body, for a ball of this radius."""
        raise Refusal("This gear's blank is not made by surfacing.", "Use another `process`.")

    def largest_for_blank(self, gear: Gear) -> float:
        """The diameter of the largest ball for which there is a `blank`."""
        return math.inf

    def part(self, pair: Pair, member: Member, tool: Tool, blank: bool = False) -> Workpiece:
        radius = self.expect(tool, Ball, "ball").radius
        return self.blank(pair.gear(member), radius) if blank else super().part(pair, member, tool)

    def plan_blank(self, gear: Gear, tool: Tool) -> Plan:
        plan = self.surface(self.blank(gear, self.expect(tool, Ball, "ball").radius), tool)
        plan.notes["stock"] = f"the body turned to the blank's DXF, {gear.stock()}"
        plan.notes["datum"] = "set the keyway on it, or scribe it before you unclamp the blank"
        return plan

    def stocked(self, part: Workpiece) -> list[Plain]:
        """The plain surfaces that have stock to take off."""
        least = SCALLOP_SHARE * self.tolerance
        return [each for each in part.plain if each.thickness(*each.scattered(500)).max() > least]

    def plan(self, pair: Pair, member: Member, tool: Tool) -> Plan:
        return self.surface(self.part(pair, member, tool), tool)

    def surface(self, part: Workpiece, tool: Tool) -> Plan:
        """The passes that make any workpiece, or a refusal with the tool that would."""
        ball = self.expect(tool, Ball, "ball")
        bites, size = self._bites(ball), units.length
        for key, value in zip(_BITES, (bites.depth, bites.width, bites.allowance), strict=True):
            least, most = (share * ball.diameter for share in _BITES[key][1:])
            if not least * 0.999 <= value <= most * 1.001:
                raise Refusal(
                    f"`{key}` is {size(value)}, for a ball of {size(ball.diameter)}.",
                    f"Set it from {units.at_least(least)} to {units.at_most(most)}.",
                )
        gaps = Gaps(part, self.tolerance, ball.radius) if len(part.tooth) else None
        # On a table, the work is held by a screw through its bore.
        held = (1.0 if self._swivel.chuck else _SCREW_HEAD) * part.bore
        held = held if self.arbor_diameter is None else self.arbor_diameter
        around = Surroundings(part, self._swivel, held, self.clearance)

        def strokes(ball: Ball) -> list[Strokes]:
            given = ball, self._bites(ball), self._swivel, around
            cuts = [cut for each in self.stocked(part) for cut in plain_strokes(each, *given)]
            return cuts + (Seating(gaps, *given).strokes() if gaps else [])

        try:
            cuts = strokes(ball)
        except Unfit as fault:
            raise _Advice(strokes, ball, self._swivel, part.module).refusal(fault) from None
        chord = CHORD_SHARE * self.tolerance
        passes = route(part, around.points, cuts, ball.radius, self.clearance, chord)
        rough, finish = (
            sum(len(cut.center) for cut in cuts if cut.rough == r) for r in (True, False)
        )
        clamp = (
            f"through the bore, at most {size(held)} across and {size(self._swivel.nut)} high"
            if held
            else "none may stand beside or above the work: glue it down, or screw it from below"
        )
        return Plan(
            passes,
            spindle=ball.sense * self.spindle / 60,
            retreat=passes[0].pose(np.zeros(1)).axis[0],
            chord_tolerance=chord,
            notes={
                "roughing": f"{rough} strokes at {size(bites.rough_feed * 60)}/min, at most "
                f"{size(bites.depth)} deep and {size(bites.width)} apart; they leave "
                f"{size(bites.allowance)}",
                "finishing": f"{finish} strokes to and fro at {size(self.feed * 60)}/min",
                **({} if self._swivel.chuck else {"clamp": clamp}),
            },
        )

    def _bites(self, ball: Ball) -> Bites:
        depth, width, allowance = (
            getattr(self, key) or shares[0] * ball.diameter for key, shares in _BITES.items()
        )
        rough_feed = self.rough_feed or self.feed
        return Bites(self.tolerance, depth, width, allowance, self.clearance, self.feed, rough_feed)


class _Advice:
    """Words for a ball that does not do, and a change to it that was tried and does."""

    def __init__(
        self, strokes: Callable[[Ball], object], ball: Ball, swivel: Swivel, module: float
    ) -> None:
        self._strokes, self._ball, self._swivel, self._module = strokes, ball, swivel, module

    def _works(self, **keys: float | None) -> bool:
        try:
            self._strokes(self._ball.model_copy(update=keys))
        except Unfit:
            return False
        return True

    def _limit(self, key: str, good: float, bad: float, **keys: float | None) -> float | None:
        """The value nearest to `bad` that works, if `good` does."""
        if not self._works(**{key: good}, **keys):
            return None
        for _ in range(7):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if self._works(**{key: middle}, **keys) else (good, middle)
        return good

    def _smaller(self, **keys: float | None) -> str | None:
        least = min(_SMALLEST * self._module, self._ball.diameter / 2)
        found = self._limit("diameter", least, min(self._ball.diameter, 4 * self._module), **keys)
        return f"a ball whose `diameter` is at most {units.at_most(found)}" if found else None

    def _narrower(self) -> str | None:
        # The flutes stay as long as they are, which a taper that the job leaves open would not.
        ball = self._ball
        found = self._limit("taper_angle", 0.0, ball.taper_angle) if ball.taper_angle else None
        if found is None:
            return None
        return f"a `taper_angle` of at most {math.floor(math.degrees(found) * 10) / 10:g}"

    def _longer(self) -> str | None:
        ball = self._ball
        most = ball.flutes + 8 * self._module
        found = self._limit(
            "flute_length", most, ball.flutes, overhang=ball.overhang and ball.nose + most
        )
        if found is None:
            return None
        needed = found + ball.nose - ball.flutes
        more = f" and an `overhang` of {units.at_least(needed)}" if ball.overhang else ""
        return f"a `flute_length` of at least {units.at_least(found)}{more}"

    def _farther(self) -> str | None:
        found = self._limit("overhang", self._ball.nose + 160, self._ball.nose)
        return f"an `overhang` of at least {units.at_least(found)}" if found else None

    def _all_three(self) -> str | None:
        ball = self._ball
        flutes = math.ceil(max(ball.flutes, 6 * self._module))
        nose = math.ceil(ball.nose + flutes - ball.flutes)
        found = self._smaller(taper_angle=0.0, flute_length=flutes, overhang=nose)
        return found and (
            f"{found}, with no taper, a `flute_length` of {units.at_least(flutes)} and an "
            f"`overhang` of {units.at_least(nose)}"
        )

    def refusal(self, fault: Unfit) -> Refusal:
        freedom, tooth = self._swivel.freedom, f"tooth {fault.tooth + 1}"
        ball = f"A ball of {units.length(self._ball.diameter)}"
        machine = 'a machine that can tilt the tool, such as `machine = "mill5"`'
        axes = ("cannot tilt the tool", "can tilt the tool one way only", "can tilt the tool")[
            min(freedom, 2)
        ]
        if fault.reason == "aim":
            return Refusal(
                f"This machine {axes}, which would lean {math.degrees(fault.angle):.1f}° from "
                f"the way out of the cut; the most is {units.angle(STEEPEST)}.",
                f"Use {machine}.",
            )
        cause, cures = {
            "ball": (
                f"{ball} is too large to finish {tooth}: the gap or a hollow in it is tighter.",
                (self._smaller, self._all_three),
            ),
            "hollow": (f"{ball} is too large for a hollow of the surface.", (self._smaller,)),
            "end": (
                f"{ball} would cut into the blank beyond the end of {tooth}.",
                (self._smaller,),
            ),
            "root": (
                f"{ball} does not go deep enough after {tooth} to clear the mate's tip.",
                (self._smaller, self._narrower, self._all_three),
            ),
            "taper": (
                "At any tilt that this machine can give, the ball's taper or shank would cut into "
                + (f"{tooth} or its neighbor." if fault.tooth >= 0 else "the surface."),
                (self._narrower, self._longer, self._smaller, self._all_three),
            ),
        }.get(
            fault.reason,
            (
                f"At any tilt that this machine can give, the {fault.reason} would hit the work.",
                (self._farther, self._all_three),
            ),
        )
        fixes = [next(filter(None, (cure() for cure in cures)), None)]
        fixes += [machine] * (freedom < 2 and fault.reason not in ("ball", "hollow", "end"))
        words = ", or ".join(filter(None, fixes))
        return Refusal(cause, f"Use {words or 'a thinner shank and holder, or another `process`'}.")
