"""Surfacing bevel gears, whose blanks the same process makes from a turned body."""

from kinematics.surfacing import Surfacing
from profiles.bevel_gear import BevelGear
from profiles.cone_blank import cone_blank, largest_ball
from profiles.gear import Gear
from profiles.workpiece import Workpiece


class BevelSurfacing(Surfacing):
    """Cuts any bevel gear, concave and hollow ones too. In `[blank.cut]` it mills the tip cone."""

    def blank(self, gear: Gear, radius: float) -> Workpiece:
        assert isinstance(gear, BevelGear)
        return cone_blank(gear, radius)

    def largest_for_blank(self, gear: Gear) -> float:
        assert isinstance(gear, BevelGear)
        return largest_ball(gear)
