"""What the report and the exports must know of each family of gears."""

from gearcut._families.bevel import BevelFamily
from gearcut._families.family import Family
from gearcut._families.plane import PlaneFamily
from profiles.bevel_gear import BevelPair
from profiles.pair import Pair

FAMILIES: dict[type[Pair], type[Family]] = {Pair: PlaneFamily, BevelPair: BevelFamily}


def family_of(pair: Pair) -> Family:
    return FAMILIES[type(pair)](pair)
