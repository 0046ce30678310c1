"""The tolerance zone: where the cut may lie, in mm from the exact flank along its normal.

The tolerance allows the same on either side, but what stands above a flank comes out of the pair's
backlash. So the zone is the whole tolerance where the backlash has room for that, and lies wholly
below the flank where there is no backlash.
"""

from dataclasses import dataclass

#: The share of the backlash that the four flanks of a mesh may fill between them.
SPENT = 1 / 3
#: The same, where the job's own feed or tool leaves marks that need more room.
SPENT_AT_MOST = 0.96
#: The farthest below the flank that any tolerance lets the cut lie, in modules. Two flanks that lay
#: much lower would leave small teeth slack by a tenth of a module.
DEEPEST = 0.03


@dataclass(frozen=True)
class Zone:
    """The cut stays between `below` under the exact flank and `above` over it."""

    below: float
    #: It is negative if even the crests must lie under the flank.
    above: float
    #: The pair's backlash, square to the flanks.
    play: float = 0.0
    #: How much higher `above` may go for marks that do not fit otherwise.
    reserve: float = 0.0

    @classmethod
    def afforded(cls, tolerance: float, play: float, module: float) -> "Zone":
        """The zone for a pair with this backlash, square to its flanks."""
        below = min(tolerance, DEEPEST * module)
        usual, most = (min(below, share * play / 4) for share in (SPENT, SPENT_AT_MOST))
        return cls(below, usual, play, most - usual)

    @property
    def width(self) -> float:
        return self.below + self.above

    @property
    def mate_growth(self) -> float:
        """How much the mate's tip is grown for its path: by its own stock, and by this cut's."""
        return 2 * max(self.above, 0.0)

    def less(self, margin: float) -> "Zone":
        """What is left once an error of up to `margin` either way is set aside.

        If that would leave next to nothing, the zone's top gives way, and the rolling test judges
        the pair.
        """
        below = max(self.below - margin, self.below / 4)
        return Zone(below, max(self.above - margin, -below / 2), self.play, self.reserve)

    def holding(self, width: float) -> "Zone":
        """The same with its top raised to give this width, as far as the reserve goes."""
        more = min(max(width - self.width, 0.0), self.reserve)
        return Zone(self.below, self.above + more, self.play, self.reserve - more)

    def sink(self, marks: float = 0.0) -> float:
        """How far the tool goes below the flank, to center marks of this height in the zone."""
        return (self.below - self.above + marks) / 2

    def spare(self, marks: float) -> float:
        """What marks of this height leave on either side, for the errors of blocks."""
        return (self.width - marks) / 2
