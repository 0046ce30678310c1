"""Everything on the machine while one part is cut."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import shapely

from machine.chain import place
from machine.description import Machine
from profiles.arrays import Reals, xyz
from profiles.solids import Revolved, Toothed
from profiles.tools.tool import ToolBody
from profiles.workpiece import Workpiece


@dataclass(frozen=True)
class Setup:
    part: Workpiece
    tool: ToolBody
    machine: Machine
    tolerance: float
    #: From the blank's back face to the chuck; 0 on a table.
    stickout: float
    arbor_diameter: float

    @property
    def holders(self) -> dict[str, Revolved]:
        """What moves with the tool and must touch nothing, in the tool's frame."""
        nose, spindle = self.tool.overhang, self.machine.spindle
        body = Revolved.cylinder(spindle.diameter, nose, nose + spindle.length)
        return {**self.tool.holders, "spindle": body}

    @property
    def _thickness(self) -> float:
        return self.part.plate.thickness if self.part.plate else self.part.length

    @property
    def table(self) -> float:
        """The height of the table's top, under the spoil board; −∞ on a machine with a chuck."""
        table = self.machine.table
        return -self._thickness - table.spoil_board if table else -math.inf

    @property
    def fixtures(self) -> dict[str, Revolved]:
        """What holds the work, in the work's frame."""
        chuck, face = self.machine.chuck, -self._thickness - self.stickout
        if chuck is None:
            across, top = 2 * float(np.linalg.norm(self.corners[:, :2], axis=1).max()), self.table
            return {
                "spoil board": Revolved.cylinder(across, top, face),
                "table": Revolved.cylinder(1.2 * across, top - across / 10, top),
            }
        # A ring or rack has no hub: it lies on blocks, on a plate that is at least as large.
        hubless = not self.part.bore and not self.part.section.contains(shapely.Point(0, 0))
        across = max(chuck.diameter, hubless * 2 * float(np.abs(self.corners[:, :2]).max()))
        held = {"chuck": Revolved.cylinder(across, face - chuck.length, face)}
        if self.arbor_diameter:
            held["arbor"] = Revolved.cylinder(self.arbor_diameter, face, chuck.nut_length)
        return held

    @property
    def corners(self) -> Reals:
        """The corners of a box round the blank."""
        points = np.concatenate([self.part.skin, self.part.waste])
        extents = zip(points.min(axis=0), points.max(axis=0), strict=True)
        return np.array(list(itertools.product(*extents)))

    def levers(self, position: Reals) -> Reals:
        """The farthest that a mm or a radian of each axis moves the cut, near these positions."""
        machine, cutter, skin = self.machine, self.tool.cutter, self.part.skin
        placed = place(machine, position[:: max(len(position) // 200, 1)])
        rim = np.linalg.norm(skin[:, :2], axis=1).max() * np.exp(1j * np.linspace(0, math.tau, 65))
        points = np.concatenate([xyz(rim, z) for z in (skin[:, 2].min(), skin[:, 2].max())])
        arms = np.cross(placed.directions[:, :, None], points - placed.pivots[:, :, None])
        levers = np.where(machine.rotary, np.linalg.norm(arms, axis=3).max(axis=(0, 2)), 1.0)
        if machine.spin_axis is not None:
            levers[machine.spin_axis] = cutter.flank_rate if isinstance(cutter, Toothed) else 0.0
        return levers
