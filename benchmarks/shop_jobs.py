"""A seeded maker of everyday jobs, whose catalogue tools are chosen by rules of thumb.

Nothing here imports gearcut, so the rules know nothing of its planners. Sizes are worked out in mm,
and a job with a diametral pitch is then written in inches.
"""

import math
import random
from typing import Any

Table = dict[str, Any]

MODULES = (0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6)
DIAMETRAL_PITCHES = (6, 8, 10, 12, 16, 20, 24, 32)
PRESSURE_ANGLES = (14.5, 20, 20, 20, 25)
TOLERANCES = (0.005, 0.01, 0.02, 0.03)
#: The largest pitch diameter, in mm, that the bundled machines are given.
LARGEST = 240

_BORES = (3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30)
_END_MILLS = (0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3, 4)
_BALLS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3)
_SAWS = (0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3)
_TIPS = (0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3, 4)
#: Up to each module: the diameter of a disc, saw or rack cutter, and that of its collars.
_DISCS = {1: (40, 13), 1.5: (50, 16), 2.5: (63, 22), 4: (80, 27), 6: (100, 32)}
#: The keys that hold lengths, or lengths a minute.
_LENGTHS = {
    *("face_width", "backlash", "bore", "worm_diameter", "offset", "arc_radius", "diameter"),
    *("tip_width", "tip_radius", "thickness", "shank_diameter", "length", "blade_depth", "feed"),
    *("feed_per_rev", "depth_of_cut", "tolerance", "allowance"),
}

#: Each kind of pair, with the ways in which a shop would cut it. A kind that is listed twice is
#: twice as common.
KINDS = (
    *(("spur", way) for way in ("disc", "saw", "hob", "shaper", "end-mill") * 2),
    *(("spur", way) for way in ("rack", "wheel", "ball")),
    *(("helical", way) for way in ("disc", "hob", "hob", "shaper")),
    *(("ring", way) for way in ("shaper", "end-mill")),
    *(("rack", way) for way in ("shaper", "end-mill")),
    *(("bevel", way) for way in ("disc", "disc", "ball")),
    ("sector", "end-mill"),
    ("arched", "face-mill"),
    ("spiral bevel", "face-mill"),
    ("end-face", "end-mill"),
    ("crossed helical", "hob"),
    ("worm", "hob"),
    ("floating worm", "hob"),
    ("face", "shaper"),
    ("spiroid", "ball"),
)


def _within(sizes: tuple[float, ...], most: float) -> float:
    """The largest catalogue size that is at most `most`, or else the smallest."""
    return max([sizes[0], *(size for size in sizes if size <= most + 1e-9)])


def _law(draw: random.Random, swing: float = 1.0, lobed: bool = True) -> Table:
    """A law that turns once with the driver. `swing` scales how far it departs from round."""
    size = draw.uniform(0.2, 1) * swing
    laws = [
        {"kind": "constant"},
        {"kind": "ellipse", "eccentricity": round(0.2 * size, 3)},
        {"kind": "eccentric", "eccentricity": round(0.15 * size, 3)},
        {"kind": "harmonic", "mean": 1.0, "cos": [round(0.2 * size, 3), round(0.03 * size, 3)]},
        {"kind": "oval", "eccentricity": round(0.1 * size, 3), "lobes": 2},
    ]
    return draw.choice(laws if lobed else laws[:2])


def _design(draw: random.Random, kind: str, module: float, angle: float) -> tuple[Table, Table]:
    """`[gear]` and `[law]`, without the size of the teeth."""
    most = min(80, int(LARGEST / module))
    law, first = _law(draw), draw.randint(12, min(40, most))
    second = first * draw.choice([1, 1, 2]) if 2 * first <= most else first
    if law["kind"] == "constant":
        second = draw.randint(first, most)
    gear: Table = {"teeth": [first, second], "face_width": round(module * draw.uniform(3, 7), 1)}
    cone = module * math.hypot(first, second) / 2
    if kind == "helical":
        gear["helix_angle"] = draw.choice([15, 20, -20, 30])
    elif kind == "ring":
        first = draw.randint(12, most // 2)
        gear |= {"mesh": "internal", "teeth": [first, 2 * first]}
    elif kind == "rack":
        gear |= {"mesh": "rack", "teeth": [first, draw.randint(12, min(40, int(140 / module)))]}
    elif kind == "sector":
        span = draw.choice([90, 120, 180])
        first = max(round(first * span / 360), 6)
        gear["teeth"] = [first, first + 1]
        law = {"kind": "formula", "speed": "1 + 0.1*phi", "span": span, "driven_span": span}
    elif kind == "arched":
        gear["arc_radius"] = 5 * math.ceil(module * (second / 4 + 6) / 5)
    elif kind == "end-face":
        gear |= {"kind": "end-face", "face_width": round(1.5 * module, 1)}
    elif kind == "crossed helical":
        first = min(first, int(most / 1.42))
        gear |= {"kind": "crossed-helical", "teeth": [first, first], "face_width": 8 * module}
        law = _law(draw, 0.5)
    elif kind in ("bevel", "spiral bevel"):
        gear |= {"kind": "bevel", "face_width": round(min(cone / 4, 8 * module), 1)}
        law = _law(draw, 0.6)
        if law["kind"] != "constant":
            gear["teeth"] = [first, first]
            gear["face_width"] = round(min(module * first / 1.42 / 4, 8 * module), 1)
        if kind == "spiral bevel":
            gear |= {"spiral_angle": draw.choice([25, 30, 35]), "arc_radius": round(0.9 * cone)}
    elif kind in ("worm", "floating worm"):
        starts = draw.choice([1, 2, 4])
        gear = {"kind": "worm", "teeth": [starts, draw.randint(20, min(50, most))]}
        gear |= {"worm_diameter": draw.choice([10, 12.5, 14]) * module, "face_width": 7 * module}
        law = {"kind": "constant"}
        if kind == "floating worm":
            gear["mesh"] = "floating"
            law = {"kind": "ellipse", "eccentricity": round(draw.uniform(0.03, 0.12), 2)}
    elif kind == "face":
        first = draw.randint(12, max(12, min(20, most // 4)))
        gear = {"kind": "face", "teeth": [first, min(4 * first, most)], "face_width": 3 * module}
        law = {"kind": "constant"}
    elif kind == "spiroid":
        count = draw.randint(20, 36)
        gear = {"kind": "spiroid", "teeth": [draw.choice([2, 4]), count], "face_width": 3 * module}
        gear |= {"worm_diameter": 10 * module, "offset": round(0.3 * module * count, 1)}
        law = _law(draw, 0.4, lobed=False)
    gear["pressure_angle"] = angle
    if draw.random() < 0.85:
        gear["backlash"] = round(0.03 + 0.04 * module, 3)
    if draw.random() < 0.8:
        across = [gear.get("worm_diameter", module * gear["teeth"][0]), module * gear["teeth"][1]]
        gear["bore"] = [_within(_BORES, each / 4) for each in across]
        gear["bore"][1] *= kind not in ("ring", "rack")
    return gear, law


def _cutting(way: str, gear: Table, module: float) -> tuple[Table, Table]:
    """`[tool]` and `[cut]`, as a machinist would pick them from the size of the gap."""
    angle = gear["pressure_angle"]
    # The bottom of a standard gap. A bevel gear's is narrower at the toe.
    bottom = module * (math.pi / 2 - 2.5 * math.tan(math.radians(angle)))
    bottom *= 0.7 if gear.get("kind") == "bevel" else 1
    diameter, shank = next(sizes for most, sizes in _DISCS.items() if module <= most)
    round_tool = {"diameter": diameter, "shank_diameter": shank}
    strokes = {"process": "generating", "feed": 200, "spindle": round(32000 / diameter, -1)}
    if gear.get("helix_angle"):
        strokes["machine"] = "mill5"
    vee = {"included_angle": 2 * angle, "tip_width": _within(_TIPS, 0.8 * bottom)}
    milled = {"feed": 400, "spindle": 12000}
    match way:
        case "disc":
            return {"kind": way, **round_tool, **vee, "thickness": math.ceil(3 * module)}, strokes
        case "saw":
            return {"kind": way, **round_tool, "thickness": _within(_SAWS, 0.8 * bottom)}, strokes
        case "rack":
            return {"kind": way, **round_tool, "teeth": 5}, strokes
        case "wheel":
            wheel = {"diameter": 100, "shank_diameter": 40, "thickness": math.ceil(3.5 * module)}
            cut = {"spindle": 5000, "feed": 1000, "allowance": round(0.04 * module, 2)}
            return {"kind": way, **wheel, "rated_speed": 6000}, strokes | cut
        case "face-mill":
            head = {"diameter": 2 * gear["arc_radius"], "blade_depth": math.ceil(3 * module)}
            process = "generating" if gear.get("kind") == "bevel" else "face-milling"
            return {"kind": way, **head, **vee}, {"process": process, "feed": 150, "spindle": 300}
        case "hob":
            hob = {"diameter": diameter + 10, "length": max(32, 20 * module), "gashes": 12}
            if "worm_diameter" in gear:
                across = gear["worm_diameter"] + 2.5 * module
                hob |= {"diameter": across, "starts": gear["teeth"][0], "gashes": 11}
            feed = 0.3 if "worm_diameter" in gear else 1.0
            return {"kind": way, **hob}, {
                "process": "hobbing",
                "spindle": 200,
                "feed_per_rev": feed,
            }
        case "shaper":
            teeth = round(min(max(75 / module, 17), 60))
            if gear.get("mesh") == "internal":
                teeth = min(teeth, max(gear["teeth"][1] // 2 - 2, 12))
            teeth = gear["teeth"][0] if gear.get("kind") == "face" else teeth
            return {"kind": way, "teeth": teeth}, {"process": "shaping", "feed": 12000}
        case "end-mill":
            mill = {"kind": way, "diameter": _within(_END_MILLS, 0.7 * module)}
            if gear.get("kind") == "end-face":
                mill = {"kind": way, "diameter": _within(_END_MILLS, module / 2), "taper_angle": 5}
            return mill, {"process": "contouring", **milled, "depth_of_cut": mill["diameter"] / 2}
    ball = {"diameter": _within(_BALLS, module / 2), "taper_angle": 3, "shank_diameter": 4}
    return {"kind": "ball", **ball}, {"process": "surfacing", **milled}


def _in_inches(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _in_inches(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_in_inches(each, key) for each in value]
    return round(value / 25.4, 5) if key in _LENGTHS else value


def shop_job(seed: int) -> tuple[str, Table]:
    """The job of this seed: what it is, in words, and its tables."""
    draw = random.Random(seed)
    kind, way = KINDS[seed % len(KINDS)]
    pitch = draw.choice(DIAMETRAL_PITCHES) if draw.random() < 0.2 else None
    module = 25.4 / pitch if pitch else draw.choice(MODULES)
    gear, law = _design(draw, kind, module, draw.choice(PRESSURE_ANGLES))
    tool, cut = _cutting(way, gear, module)
    shared = {"tolerance": draw.choice(TOLERANCES), "post": draw.choice(["linuxcnc", "sinumerik"])}
    job = {"gear": gear, "law": law, "tool": tool, "cut": cut | shared}
    if "worm_diameter" in gear:
        disc, strokes = _cutting("disc", gear, module)
        worm = {"tool": disc, "cut": strokes | {"process": "threading"}}
        job = {"gear": gear, "law": law, "cut": shared, "driver": worm}
        job["driven"] = {"tool": tool, "cut": cut}
    if pitch:
        job = {"units": "inch", **_in_inches(job)}
    job["gear"] |= {"diametral_pitch": pitch} if pitch else {"module": module}
    return f"{kind}, {way}", job
