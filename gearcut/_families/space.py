"""Face, worm and spiroid pairs."""

from gearcut._families.family import Family, meshing
from profiles import units
from profiles.arrays import Reals
from profiles.pair import Member
from profiles.space_drive import SpaceDrive


class SpaceFamily(Family):
    pair: SpaceDrive

    def figures(self) -> dict[str, str]:
        pair = self.pair
        return {
            "Teeth": f"{pair.driver.teeth} and {pair.driven.teeth}",
            **self.size(),
            "Face width": units.length(pair.driven.face_width),
            **pair.figures,
            **meshing(self.mesh()),
        }

    def solid(self, member: Member, sketch: bool = False) -> Reals:
        raise NotImplementedError

    def mesh(self) -> SpaceDrive:
        return self.pair
