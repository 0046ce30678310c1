"""The round body that a bevel gear's blank is turned to: its half section, and its figures."""

import cmath

import numpy as np
import shapely

from gearcut._exports.drawing import DECIMALS, Drawing, Line, written
from profiles import units
from profiles.arrays import xy
from profiles.bevel_gear import BevelGear


def half_section(gear: BevelGear) -> Drawing:
    """As a lathe sees it: x is the gear's z, from its front face, and y the radius."""
    turned, scale = gear.turned, units.scale()
    polygon = written(
        lambda chord: shapely.Polygon(xy(1j * turned.profile(chord).conj()[::-1])),
        lambda at: np.round(at, DECIMALS) + 0.0,
    )
    left, _, right, top = polygon.bounds
    apex, tick = turned.apex / scale, top / 30
    axis = Line("AXIS", complex(min(left, apex) - tick), complex(max(right, apex) + tick))
    mark = Line("AXIS", complex(apex, -tick), complex(apex, tick))
    return Drawing(shapely.get_coordinates(polygon)[:-1], (axis, mark))


def turning_figures(gear: BevelGear) -> list[str]:
    """Lengths along the axis are from the back face."""
    turned, body = gear.turned, gear.given

    def size(mm: float) -> str:
        return units.length(round(mm, 3))

    def corner(sphere: float, angle: float) -> complex:
        return complex(turned.mounting_distance) - cmath.rect(sphere, -angle)

    def at(point: complex) -> str:
        return f"diameter {size(2 * point.imag)}, {size(point.real)} from the back face"

    toe, heel = corner(turned.toe, turned.tip_angles[0]), corner(turned.heel, turned.tip_angles[1])
    slope = units.figure(float(np.degrees(cmath.phase((toe - heel).conjugate()))), 3)
    lines = [
        f"Outside diameter {size(2 * gear.radius)}",
        f"Face cone: {slope} degrees to the axis",
        f"Its edge at the heel: {at(heel)}",
        f"Its edge at the toe: {at(toe)}",
        f"Floor (the front face): {at(corner(turned.toe, turned.floor_angle))}",
        f"Back face: diameter {size(turned.hub_diameter)}",
        f"Apex: {size(turned.mounting_distance)} from the back face (the mounting distance)",
        f"Heel and toe: spheres round the apex, radii {size(turned.heel)} and {size(turned.toe)}",
    ]
    if body.bore:
        lines.append(f"Bore {size(body.bore)}")
    if body.keyway_width:
        lines.append(
            f"Keyway on the datum: {size(body.keyway_width)} wide, {size(body.keyway_depth)} "
            "beyond the bore"
        )
    return lines
