"""Surfacing a face, worm or spiroid wheel."""

from kinematics.surfacing import Surfacing
from profiles.pair import Member
from profiles.space_drive import SpaceDrive
from profiles.tools.tool import Tool
from profiles.workpiece import Workpiece


class WheelSurfacing(Surfacing):
    """The same, for a wheel that its driver envelops."""

    def part(self, pair: SpaceDrive, member: Member, tool: Tool, blank: bool = False) -> Workpiece:
        return super().part(pair, member, tool, blank) if blank else pair.workpiece(member)
