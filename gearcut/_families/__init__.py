"""What the report and the exports must know of each family of gears."""

from functools import lru_cache

from gearcut._families.bevel import BevelFamily
from gearcut._families.crossed import CrossedFamily
from gearcut._families.end_face import EndFaceFamily
from gearcut._families.family import Family
from gearcut._families.plane import PlaneFamily
from gearcut._families.space import SpaceFamily
from profiles.bevel_gear import BevelPair
from profiles.crossed import CrossedPair
from profiles.drive import Drive, Meshing
from profiles.end_face import EndFacePair
from profiles.pair import Pair
from profiles.space_drive import SpaceDrive

FAMILIES: dict[type, type[Family]] = {
    Pair: PlaneFamily,
    EndFacePair: EndFaceFamily,
    BevelPair: BevelFamily,
    SpaceDrive: SpaceFamily,
    CrossedPair: CrossedFamily,
}


def family_of(pair: Drive) -> Family:
    return FAMILIES[type(pair)](pair)


@lru_cache(maxsize=1)
def mesh_of(pair: Drive) -> Meshing:
    """How the exact teeth meet. It is kept, since several steps of one command ask for it."""
    return family_of(pair).mesh()
