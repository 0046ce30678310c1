"""Words for a ball that does not do, and a change to it that was tried and does."""

import math
from collections.abc import Callable

from kinematics.surface_teeth import Unfit
from kinematics.surface_tilt import STEEPEST
from kinematics.swivel import Swivel
from profiles import units
from profiles.refusal import Refusal
from profiles.tools.ball import Ball

#: In modules: the smallest and largest balls that are tried, and the most that flutes are added.
_SMALLEST, _LARGEST, _MORE_FLUTES = 0.1, 4.0, 8.0
#: The most overhang that is added, in mm.
_MORE_OVERHANG = 160.0
_TILTING = 'a machine that can tilt the tool both ways, such as `machine = "mill5"`'


def _typed(key: str, value: float) -> float:
    """The nearest figure that a user would type."""
    if key == "taper_angle":
        return math.radians(round(math.degrees(value), 1))
    return float(f"{value / units.scale():.3g}") * units.scale()


class Advice:
    def __init__(self, strokes: Callable[[Ball], object], ball: Ball, module: float) -> None:
        """`strokes` plans with a ball, or raises `Unfit`."""
        self._strokes, self._ball, self._module = strokes, ball, module

    def _limit(self, key: str, good: float, bad: float, **others: float | None) -> float | None:
        """The figure nearest to `bad` that works, if `good` does."""

        def works(value: float) -> bool:
            try:
                self._strokes(self._ball.model_copy(update={key: value, **others}))
            except Unfit:
                return False
            return True

        if not works(good := _typed(key, good)):
            return None
        for _ in range(7):
            if (middle := _typed(key, (good + bad) / 2)) in (good, bad):
                break
            good, bad = (middle, bad) if works(middle) else (good, middle)
        return good

    def _smaller(self, **others: float | None) -> str | None:
        diameter, module = self._ball.diameter, self._module
        ends = min(_SMALLEST * module, diameter / 2), min(diameter, _LARGEST * module)
        # The smallest ball takes the most strokes to try, and is seldom needed.
        found = self._limit("diameter", max(ends[0], ends[1] / 2), ends[1], **others)
        found = found or self._limit("diameter", ends[0], ends[1] / 2, **others)
        return f"a ball whose `diameter` is at most {units.at_most(found)}" if found else None

    def _narrower(self) -> str | None:
        taper = self._ball.taper_angle
        if not taper or (found := self._limit("taper_angle", 0.0, taper)) is None:
            return None
        return f"a `taper_angle` of at most {units.figure(math.degrees(found), 1)}"

    def _longer(self) -> str | None:
        ball, more = self._ball, _MORE_FLUTES * self._module
        nose = ball.overhang and _typed("overhang", ball.overhang + more)
        found = self._limit("flute_length", ball.flutes + more, ball.flutes, overhang=nose)
        farther = f" and an `overhang` of {units.at_least(nose)}" if nose else ""
        return f"a `flute_length` of at least {units.at_least(found)}{farther}" if found else None

    def _farther(self) -> str | None:
        found = self._limit("overhang", self._ball.nose + _MORE_OVERHANG, self._ball.nose)
        return f"an `overhang` of at least {units.at_least(found)}" if found else None

    def _slender(self) -> str | None:
        ball = self._ball
        flutes = _typed("flute_length", max(ball.flutes, _MORE_FLUTES * self._module))
        nose = _typed("overhang", ball.nose + flutes - ball.flutes + 1)
        found = self._smaller(taper_angle=0.0, flute_length=flutes, overhang=nose)
        return found and (
            f"{found}, with a `taper_angle` of 0, a `flute_length` of {units.at_least(flutes)} "
            f"and an `overhang` of {units.at_least(nose)}"
        )

    def refusal(self, fault: Unfit, swivel: Swivel) -> Refusal:
        tooth, ball = f"tooth {fault.tooth + 1}", f"A ball of {units.length(self._ball.diameter)}"
        if fault.reason == "aim":
            return Refusal(
                "As near as this machine can aim it, the tool would lean "
                f"{math.degrees(fault.angle):.1f}° from the way out of the cut; the most is "
                f"{units.angle(STEEPEST)}.",
                f"Use {_TILTING if swivel.freedom < 2 else 'another `process`'}.",
            )
        aim = "At any tilt that this machine can give" if swivel.freedom else "Standing upright"
        cut = f"{tooth} or its neighbor" if fault.tooth >= 0 else "the surface"
        too_large = {
            "ball": f"{ball} is too large to finish {tooth}: its gap or a hollow is tighter.",
            "hollow": f"{ball} is too large for a hollow of the surface.",
            "end": f"{ball} would cut into the blank beyond the end of {tooth}.",
            "root": f"{ball} does not go deep enough after {tooth} to clear the mate's tip.",
        }
        if fault.reason == "clamp":
            smaller = self._smaller()
            return Refusal(
                f"{ball} would hit the nut or screw that holds the work by its bore.",
                f"Use {f'{smaller}, or ' if smaller else ''}a smaller `arbor_diameter` or `bore`.",
            )
        cures: tuple[Callable[[], str | None], ...]
        if fault.reason in too_large:
            cause, cures = too_large[fault.reason], (self._smaller,)
        elif fault.reason == "taper":
            cause = f"{aim}, the ball's taper or shank would cut into {cut}."
            cures = self._narrower, self._longer, self._smaller
        else:
            cause, cures = f"{aim}, the {fault.reason} would hit the work.", (self._farther,)
        found = next(filter(None, (cure() for cure in (*cures, self._slender))), None)
        tilting = (
            _TILTING if swivel.freedom < 2 and not (found and fault.reason in too_large) else None
        )
        words = ", or ".join(filter(None, (found, tilting)))
        return Refusal(cause, f"Use {words or 'a thinner shank and holder, or another `process`'}.")
