"""End-face pairs: their sections, their axial shift, and the parts that their programs cut."""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely
import trimesh

import gearcut
from gearcut._job import open_job
from gearcut._operation import operations_of
from kinematics.end_face_paths import Gaps
from profiles.arrays import xy
from profiles.pair import MEMBERS
from simulation.contact import roll_in_space
from simulation.replica import Replica, deepest_of

from shop import (
    assert_read_alike,
    blocks,
    cut_part,
    edited,
    machine,
    make_pair,
    operation,
    run,
    shifted,
    write_job,
)

ALPHA, DRAFT = math.radians(20), math.radians(5)
#: The example's backlash, square to an upright flank.
PLAY = 0.08 * math.cos(ALPHA)
#: It has no mirror symmetry, so it shows a disc that was turned over wrongly.
LOPSIDED = {"kind": "formula", "speed": "1 + 0.15*sin(phi) + 0.05*cos(2*phi + 1)"}
SECTOR = {"kind": "ellipse", "eccentricity": 0.15, "span": 40, "driven_span": 40}
SAW = {"section": "saw-tooth"}
RECTANGULAR = {"section": "rectangular", "draft_angle": None}
STRAIGHT = {"taper_angle": None}
RING = {"mesh": "internal", "teeth": [20, 40]}
FEW = {"teeth": [4, 5]}


def job_of(folder, **changes):
    return write_job(folder, "end-face", **changes)


def pair_of(folder, **changes):
    with open_job(job_of(folder, **changes)) as opened:
        return opened.pair


def refusal_of(folder, **changes):
    with pytest.raises(gearcut.Refusal) as caught:
        gearcut.check(job_of(folder, **changes))
    return caught.value


def cut(job):
    """For each member, the dry runs of its programs, which are left beside the job."""
    runs = {}
    with open_job(job) as opened:
        for member in MEMBERS:
            for each in operations_of(opened, member):
                each.save(file := job.parent / each.name)
                runs.setdefault(member, []).append(each.prove(file, lambda done: None))
        return opened.pair, runs


def replica(cuts):
    part = cuts[0].setup.part
    return Replica(part, deepest_of(part, [each.surface for each in cuts]))


def rolled(pair, replicas, apart=0.0):
    """With the driven disc moved along its axis, away from the driver."""

    def pose(member, phi):
        turn, origin = pair.pose(member, phi)
        return turn, origin + np.array([0, 0, apart * (member == "driven")])

    return roll_in_space(pose, pair.cycle, *replicas)


def flank_points(gear, v, side):
    """Of every flank on one side, at the share `v` of the way from the front to the floor."""
    rows, u = np.meshgrid(np.arange(side > 0, 2 * gear.teeth, 2), np.linspace(0.15, 0.8, 7))
    return gear.locate(rows.ravel(), u.ravel(), np.full(u.size, v))[0]


@pytest.mark.parametrize("v", [0, 0.4, 1])
def test_a_round_disc_has_involute_sections_that_thicken_toward_the_floor(tmp_path, v):
    gear = pair_of(tmp_path, law={"kind": "constant"}).driver
    # The teeth are 4 high and overlap by 3.4; halfway through that they are the job's own.
    thickness = 3 * math.pi / 2 - 0.04 + 2 * (4 * v - 1.7) * math.tan(DRAFT) / math.cos(ALPHA)
    for side in (-1, 1):
        x, y, z = flank_points(gear, v, side).T
        slope = np.arccos(31.5 * math.cos(ALPHA) / np.hypot(x, y))
        half = thickness / 63 + math.tan(ALPHA) - ALPHA - np.tan(slope) + slope
        off = np.angle(np.exp(21j * (np.arctan2(y, x) - side * half))) / 21
        assert np.abs(31.5 * off).max() < 1e-6
        assert z == pytest.approx(-4 * v)


@pytest.mark.parametrize(
    ("gear", "law", "drafted"),
    [
        ({"teeth": [24, 24]}, LOPSIDED, (-1, 1)),
        ({"teeth": [24, 24]} | SAW, LOPSIDED, (1,)),
        (RING | SAW | {"teeth": [24, 48], "drafted_flank": "leading"}, LOPSIDED, (-1,)),
        (RING | RECTANGULAR, LOPSIDED, ()),
        (FEW, SECTOR, (-1, 1)),
        (FEW | {"mesh": "internal"}, SECTOR | {"driven_span": 20}, (-1, 1)),
    ],
    ids=["trapezoid", "saw-tooth", "saw-tooth ring", "rectangular ring", "sector", "ring sector"],
)
def test_each_section_is_the_spur_pair_with_its_backlash_shared_unequally(
    tmp_path, gear, law, drafted
):
    pair, phi = pair_of(tmp_path, gear=gear | {"backlash": 0.7}, law=law), np.array([0.3])
    same = {"teeth": gear["teeth"], "mesh": gear.get("mesh", "external"), "module": 3}
    more = 4 * 1.7 * math.tan(DRAFT) / math.cos(ALPHA)
    spurs = {k: make_pair(law, **same, backlash=0.7 + k * more) for k in (-1, 0, 1)}
    for member in MEMBERS:
        (turn,), (origin,) = pair.pose(member, phi)
        edges = {}
        for k, spur in spurs.items():
            at, turned = spur.placement(member, phi)
            edges[k] = shapely.LineString(xy(at + turned * spur.gear(member).edge(2e-4)))
            shapely.prepare(edges[k])
        # In its own frame, an external mate is turned over and so meets the driver's other side.
        hand = -1 if member == "driven" and same["mesh"] == "external" else 1
        for side in (-1, 1):
            # At its own front a disc is thinner, and at the other's front thicker.
            for v, k in ((0, 1), (3.4 / 4, -1)):
                points = flank_points(pair.gear(member), v, side) @ turn.T + origin
                edge = edges[k * (hand * side in drafted)]
                assert shapely.dwithin(edge, shapely.points(points[:, :2]), 5e-4).all()
                at_drivers_front = (member == "driver") == (v == 0)
                assert points[:, 2] == pytest.approx(0 if at_drivers_front else -3.4)


@pytest.mark.parametrize(
    ("gear", "shift"),
    [
        ({}, 5.37037),  # cos 20° / (2·tan 5°)
        (SAW, 10.74074),  # cos 20° / tan 5°
        ({"draft_angle": 10, "pressure_angle": 25}, 2.56996),
        (RECTANGULAR, None),
    ],
)
def test_check_gives_the_axial_shift(tmp_path, gear, shift):
    job = job_of(tmp_path, gear=gear | FEW, law=SECTOR, tool=None, cut=None)
    assert gearcut.check(job).axial_shift == pytest.approx(shift, abs=1e-5)
    said = re.findall(r"Axial shift per unit of backlash ([\d.]+)", run("check", job).stdout)
    assert [float(each) for each in said] == ([round(shift, 3)] if shift else [])


def test_the_examples_parts_follow_the_law_all_round(built):
    _, out, result = built("end-face")
    contact = result.contact
    assert (contact.contact_lost, contact.jams, contact.collisions) == ([], [], [])
    errors = sum(max(part.max_stock, part.max_gouge) for part in result.members.values())
    assert errors < 0.01
    for error in (contact.forward_error, contact.reverse_error):
        assert -errors < error.min < error.max < errors
    assert contact.exact_backlash == pytest.approx(PLAY * math.cos(DRAFT), rel=0.002)
    assert all(marks.area > 0.8 for marks in contact.pattern.values())
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.search(r"Axial shift per unit of backlash\D*5\.37\b", page)


@pytest.fixture(scope="module")
def example(built):
    job, out, _ = built("end-face")
    replicas = [replica([cut_part(job, out / f"{member}.nc", member)]) for member in MEMBERS]
    return operation(job).pair, replicas


def test_moving_a_simulated_disc_changes_the_backlash_by_the_axial_shift(example):
    near, far = (rolled(*example, apart) for apart in (-0.3, 0.5))
    opened = (far.backlash.length - near.backlash.length) / math.cos(ALPHA) / math.cos(DRAFT)
    assert 0.8 / opened.mean() == pytest.approx(example[0].axial_shift, rel=0.005)
    assert (near.contact_lost, near.jams, near.collisions) == ((), (), ())


def test_discs_that_are_pushed_past_their_backlash_jam_and_then_meet_the_floor(example):
    tight, sunk = (rolled(*example, apart) for apart in (-0.5, -0.7))
    assert tight.jams
    assert not tight.collisions
    assert sunk.collisions


@pytest.mark.parametrize(
    "changes",
    [
        {"gear": RING | {"teeth": [18, 36]}, "law": {"eccentricity": 0.1}},
        {
            "gear": {"teeth": [10, 10], "bore": 6} | RECTANGULAR,
            "law": LOPSIDED,
            "tool": STRAIGHT | {"flute_length": 2, "shank_diameter": 1.3},
        },
    ],
    ids=["ring", "rectangular with undercut and a relieved neck"],
)
def test_other_pairs_are_cut_and_follow_their_law(tmp_path, changes):
    pair, runs = cut(job_of(tmp_path, **changes))
    assert [each.findings for member in MEMBERS for each in runs[member]] == [(), ()]
    test = rolled(pair, [replica([runs[member][0].part]) for member in MEMBERS])
    assert (test.contact_lost, test.jams, test.collisions) == ((), (), ())
    assert np.abs([test.forward.length, test.reverse.length]).max() < 0.005


@pytest.fixture(scope="module")
def saw(tmp_path_factory):
    """Saw-teeth on a pinion's sector and a ring's, in inches."""
    folder = tmp_path_factory.mktemp("saw")
    sizes = {"module": 3, "face_width": 4, "axial_clearance": 0.6, "web": 4, "backlash": 0.08}
    job = job_of(
        folder,
        units="inch",
        gear=FEW | SAW | {"mesh": "internal", "bore": 0.4} | {k: sizes[k] / 25.4 for k in sizes},
        law=SECTOR | {"driven_span": 20},
        tool={"diameter": 0.06, "number": 2, "straight_number": 3},
        cut={"tolerance": 0.0002, "depth_of_cut": 0.06, "feed": 15},
    )
    return job, *cut(job)


def test_saw_teeth_take_a_tapered_and_then_a_straight_cutter(saw):
    job, _, runs = saw
    for member in MEMBERS:
        assert [each.findings for each in runs[member]] == [(), ()]
        for stage, number, kind in (("", 2, "tapered 5 deg"), ("-upright", 3, "square end mill")):
            program = job.parent / f"{member}{stage}.nc"
            assert re.search(rf"{kind}.*\bT{number}\b", program.read_text(), re.S)
            assert_read_alike(program, machine("mill3"), 25.4)


def test_a_saw_tooths_driving_flank_stays_put_as_the_discs_move(saw):
    _, pair, runs = saw
    replicas = [replica([each.part for each in runs[member]]) for member in MEMBERS]
    set_up, far = rolled(pair, replicas), rolled(pair, replicas, 0.5)
    assert (set_up.contact_lost, set_up.jams, set_up.collisions) == ((), (), ())
    assert np.abs([set_up.forward.length, set_up.reverse.length]).max() < 0.005

    def behind(test):
        """How far the driven disc falls behind its law while it is driven."""
        return (test.exact_backlash / 2 - test.forward.length).mean()

    assert behind(far) == pytest.approx(behind(set_up), abs=5e-4)
    opened = (far.backlash.length - set_up.backlash.length) / math.cos(ALPHA) / math.cos(DRAFT)
    assert 0.5 / opened.mean() == pytest.approx(pair.axial_shift, rel=0.01)


@pytest.mark.parametrize(
    ("source", "name", "kind"),
    [("driver.nc", "driver-upright.nc", "stock"), ("driver-upright.nc", "driver.nc", "gouge")],
)
def test_a_saw_tooths_program_fails_with_the_other_cutter(saw, tmp_path, source, name, kind):
    job = saw[0]
    (tmp_path / name).write_bytes((job.parent / source).read_bytes())
    assert kind in {each.kind for each in gearcut.simulate(job, tmp_path / name).findings}


@pytest.fixture(scope="module")
def sector(tmp_path_factory):
    job = job_of(tmp_path_factory.mktemp("sector"), gear=FEW, law=SECTOR)
    operation(job).save(program := job.parent / "driver.nc")
    return job, program


@pytest.mark.parametrize(("error", "kind"), [(0.2, "stock"), (-0.2, "gouge")])
def test_a_wrong_tool_length_shows_on_the_floor_and_the_flanks(sector, tmp_path, error, kind):
    job, program = sector

    def move(lines):
        return [line if line[0] == "(" else shifted(line, "Z", error) for line in lines]

    found = gearcut.simulate(job, edited(program, tmp_path, move))
    assert any(each.kind == kind and "floor" in each.message for each in found.findings)
    if error > 0:
        # The foot of the wall is left too.
        assert min(tooth.stock for tooth in found.teeth) > 0.2
    else:
        assert max(tooth.gouge for tooth in found.teeth) >= 0.2 * math.sin(DRAFT)


def test_posts_that_are_left_in_the_gaps_fail(tmp_path, monkeypatch):
    monkeypatch.setattr("kinematics.end_face_paths.FloorRoute._pockets", lambda *_: [])
    job = job_of(tmp_path, gear=FEW, law=SECTOR, tool={"diameter": 1})
    operation(job).save(program := tmp_path / "driver.nc")
    found = gearcut.simulate(job, program).findings
    assert any("left on the floor between the teeth" in each.message for each in found)
    assert "root" in {each.kind for each in found}


def test_the_cutter_keeps_out_of_the_room_that_the_header_gives_to_clamps(built):
    _, out, _ = built("end-face")
    header = " ".join(re.findall(r"^\((?:- )?(.*)\)$", (out / "driver.nc").read_text(), re.M))
    free = float(re.search(r"clamps: within ([\d.]+) mm", header)[1])
    places = [at for _, _, at in blocks(out / "driver.nc") if "X" in at]
    moves = pairwise(places)
    low = [[(a["X"], a["Y"]), (b["X"], b["Y"])] for a, b in moves if min(a["Z"], b["Z"]) < 25]
    nearest = shapely.distance(shapely.linestrings(low), shapely.Point(0, 0)).min()
    # The cutter is 1.5 at its tip and 4.5 long, and keeps 1 clear.
    assert nearest - 0.75 - 4.5 * math.tan(DRAFT) - 1 == pytest.approx(free + 0.05, abs=0.1)


def test_stock_that_neither_cutter_reaches_between_two_sections_is_refused(tmp_path):
    # With the larger cutter, the mate's tip clears at both ends and the middle of the overlap only.
    gear = SAW | {"teeth": [5, 6], "draft_angle": 10, "face_width": 6}
    pair = pair_of(tmp_path, gear=gear, law=SECTOR | {"span": 48, "driven_span": 48})
    gaps = Gaps(pair, "driver", math.radians(10), 0.005, run_out=5)
    assert "clear the mate's tip" in gaps.attempt(1.5)
    assert gaps.fits(0.6)


@pytest.mark.parametrize(
    ("gear", "law"),
    [
        ({}, {}),
        (RING | SAW | {"teeth": [18, 36]}, {"kind": "constant"}),
        (FEW, SECTOR),
        (FEW | {"mesh": "internal"}, SECTOR | {"driven_span": 20}),
    ],
    ids=["trapezoid", "saw-tooth ring", "sector", "ring sector"],
)
def test_the_solids_are_closed_and_hold_the_exact_flanks(tmp_path, gear, law):
    job = job_of(tmp_path, gear=gear, law=law)
    files = gearcut.export(job, tmp_path, formats="stl,csv").files
    assert [Path(each).name for each in files] == ["driver.stl", "driven.stl", "motion.csv"]
    pair = operation(job).pair
    for member in MEMBERS:
        solid, disc = trimesh.load(tmp_path / f"{member}.stl"), pair.gear(member)
        assert solid.is_volume
        assert solid.bounds[:, 2] == pytest.approx([-8, 0])
        cuts = trimesh.intersections.mesh_plane(solid, [0, 0, 1], [0, 0, -1.5])
        edge = shapely.multilinestrings(cuts[..., :2])
        shapely.prepare(edge)
        points = np.concatenate([flank_points(disc, 1.5 / 4, side) for side in (-1, 1)])
        assert shapely.dwithin(edge, shapely.points(points[:, :2]), 0.003).all()


def test_a_rectangular_disc_is_a_spur_gear_on_its_own_blank(tmp_path):
    gearcut.export(job_of(tmp_path, gear=RECTANGULAR), tmp_path)
    spur = make_pair(
        {"kind": "ellipse", "eccentricity": 0.15}, teeth=[21, 21], module=3, backlash=0.08, bore=10
    )
    volume = 4 * spur.driven.shape().area + 4 * spur.driven.blank().area
    assert trimesh.load(tmp_path / "driven.stl").volume == pytest.approx(volume, rel=1e-4)


@pytest.mark.parametrize(
    ("gear", "cause"),
    [
        ({"face_width": 8}, "closes the roots"),
        (SAW | {"teeth": [18, 36], "profile_shift": 0.7, "face_width": 5}, "a point"),
    ],
)
def test_too_much_draft_is_refused_with_the_most_that_works(tmp_path, gear, cause):
    bare = {"law": {"kind": "constant"}, "tool": None, "cut": None}
    refusal = refusal_of(tmp_path, gear=gear | {"draft_angle": 20}, **bare)
    assert cause in refusal.cause
    most = float(re.search(r"`draft_angle` of at most (\d+\.?\d*)", refusal.fix)[1])
    assert pair_of(tmp_path, gear=gear | {"draft_angle": most}, **bare)
    if "roots" in cause:
        # The rounding of 0.38 modules may shrink to 0.05, halfway from the overlap to the floor.
        assert most == pytest.approx(math.degrees(math.atan(0.33 * 3 / 4.3)) - 0.05, abs=0.05)


def test_undercut_is_refused_with_the_fewest_teeth_that_work(tmp_path):
    refusal = refusal_of(tmp_path, gear={"teeth": [15, 15]}, law={"kind": "constant"})
    # A rack undercuts with fewer than 2·depth/sin²α teeth. At the front, the flank ends
    # 1.7·tan 5°·sin 20° below the plane gear's one module: 17.4 teeth.
    assert "undercut at the front" in refusal.cause
    assert "`teeth = [18, 18]`" in refusal.fix


def test_a_cutter_that_is_too_large_is_refused_with_one_that_fits(tmp_path):
    sector = {"gear": FEW, "law": SECTOR, "cut": {"direction": "climb"}}
    refusal = refusal_of(tmp_path, **sector, tool={"diameter": 5})
    largest = float(re.search(r"at most ([\d.]+) mm", refusal.fix)[1])
    runs = cut(job_of(tmp_path, **sector, tool={"diameter": largest}))[1]
    assert [runs[member][0].findings for member in MEMBERS] == [(), ()]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tool": {"taper_angle": 3}}, "`taper_angle = 5`"),
        ({"tool": {"flute_length": 3}}, "`flute_length` of at least 4 mm"),
        ({"tool": {"straight_number": 2}}, "Only saw-teeth"),
        ({"gear": SAW, "tool": {"number": 2}}, "both `number` and `straight_number`"),
        ({"gear": SAW, "tool": {"number": 2, "straight_number": 2}}, "same tool number"),
        ({"gear": {"section": "rectangular"}}, "Remove `draft_angle`"),
        ({"gear": {"drafted_flank": "leading"}}, "Remove `drafted_flank`"),
        ({"gear": {"axial_clearance": 2.5}}, "`axial_clearance` to at most 2 mm"),
        ({"gear": {"bore": 50}}, "Set `bore` to at most"),
        ({"gear": RING | {"teeth": [24, 30]}, "law": {"kind": "constant"}}, "gears interfere"),
        (
            {"gear": {"teeth": [26, 27]}, "law": SECTOR | {"span": 325, "driven_span": 325}},
            "shorter `span`",
        ),
    ],
)
def test_refusals(tmp_path, changes, words):
    assert words in str(refusal_of(tmp_path, **changes))


def test_a_tapered_cutter_is_refused_for_upright_walls(tmp_path):
    with pytest.raises(gearcut.Refusal, match="remove `taper_angle`"):
        gearcut.check(write_job(tmp_path, "contoured", tool={"taper_angle": 5}))


def test_backlash_that_the_clearance_cannot_take_up_is_a_warning(tmp_path):
    job = job_of(tmp_path, gear=FEW | {"backlash": 0.2}, law=SECTOR, tool=None, cut=None)
    assert "must move 1.074" in " ".join(gearcut.check(job).warnings)
