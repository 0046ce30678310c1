"""A machine file's `[board]`: the controller that runs a step stream, and its steppers."""

from fractions import Fraction
from typing import Annotated

from pydantic import BeforeValidator, Field

from profiles.spec import NotNegative, Positive, Spec


def _exact(value: object) -> Fraction:
    try:
        ratio = Fraction(str(value)) if len(str(value)) < 40 and "e" not in str(value) else 0
    except (ValueError, ZeroDivisionError):
        ratio = 0
    if ratio <= 0:
        raise ValueError('It must be a positive number, or a fraction in quotes such as "160/3"')
    return Fraction(ratio)


Ratio = Annotated[Fraction, BeforeValidator(_exact)]


class Stepper(Spec):
    """The drive of one axis, under that axis's letter. Figures are in its units or degrees."""

    steps_per_unit: Ratio | None = None
    """Steps to a unit or degree, such as "160/3". Without it, the axis's own `steps_per_unit`."""
    backlash: NotNegative = 0.0
    """Lost motion. All axes stop while the stepper takes it up, at each reversal."""


class Board(Spec):
    """A board with stock Klipper firmware."""

    step_rate: Positive
    """The most steps a second that it makes, on all axes together."""
    pulse: Annotated[Positive, Field(le=100)] = 2.0
    """The least length of a step pulse, and of the gap after it, in microseconds."""
    steppers: dict[str, Stepper]
    """One table for each axis, such as `[board.steppers.X]`."""
