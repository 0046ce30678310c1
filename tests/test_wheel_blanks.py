"""Blanks, solids, motion and figures of face, worm and spiroid pairs."""

import io
import math
import re
from functools import cache

import ezdxf
import numpy as np
import pytest
import trimesh

import gearcut
from gearcut._blank import blank_operation, blank_stages
from gearcut._exports.dxf import blank_dxf
from gearcut._exports.stl import stl
from gearcut._exports.tables import motion_csv
from gearcut._families import family_of
from gearcut._job import open_job
from gearcut._report.svg import dimension
from profiles.refusal import Refusal

JOBS = {
    "khk": 'kind = "worm"\nteeth = [2, 30]\nmodule = 3\nworm_diameter = 44\nface_width = 24\n'
    "bore = [12, 20]",
    "oval": 'kind = "worm"\nteeth = [6, 36]\nmodule = 2\nworm_diameter = 32\nface_width = 12\n'
    '[law]\nkind = "ellipse"\neccentricity = 0.04',
    "floating": 'kind = "worm"\nmesh = "floating"\nteeth = [2, 40]\nmodule = 2\n'
    'worm_diameter = 28\nface_width = 12\n[law]\nkind = "ellipse"\neccentricity = 0.2',
    "face": 'kind = "face"\nteeth = [20, 60]\nmodule = 2\nface_width = 5\nbore = [8, 12]\n'
    '[law]\nkind = "formula"\nspeed = "1 + 0.04*cos(phi/3)"\nperiod = 1080',
    "wavy": 'kind = "spiroid"\nnoncircular = "worm"\nteeth = [4, 24]\nmodule = 1.5\noffset = 6\n'
    "worm_diameter = 16\nface_width = 4\npressure_angle = 28\naddendum = 0.9\ndedendum = 1.15\n"
    '[law]\nkind = "ellipse"\neccentricity = 0.02',
}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    @cache
    def opened(name, more=""):
        path = tmp_path_factory.mktemp("job") / f"{name}.toml"
        path.write_text(f"[gear]\n{JOBS[name]}\n{more}")
        with open_job(path) as found:
            return found

    return opened


def proved(operation, folder, edit=lambda text: text):
    file = folder / operation.name
    file.write_text(edit(operation.post().decode()))
    return operation.prove(file, lambda done: None).findings


@pytest.mark.parametrize(
    ("name", "driver", "driven"),
    [
        ("khk", [], []),
        ("oval", [""], [""]),
        ("floating", [], [""]),
        ("face", [""], [""]),
        ("wavy", [""], ["-top"]),
    ],
)
def test_only_what_a_lathe_cannot_finish_is_milled(job, name, driver, driven):
    assert [blank_stages(job(name), member) for member in ("driver", "driven")] == [driver, driven]


@pytest.mark.parametrize(
    ("name", "member", "stage"),
    [
        ("oval", "driver", ""),
        ("oval", "driven", ""),
        ("face", "driven", ""),
        ("wavy", "driven", "-top"),
    ],
)
def test_a_blank_passes_and_fails_once_it_is_shifted(job, tmp_path, name, member, stage):
    operation = blank_operation(job(name), member, "linuxcnc", stage)
    assert not proved(operation, tmp_path)

    def shifted(text):
        axis = "Z" if stage else "X"
        return re.sub(rf"{axis}(-?\d+\.?\d*)", lambda m: f"{axis}{float(m[1]) - 0.05:.4f}", text)

    assert "gouge" in {finding.kind for finding in proved(operation, tmp_path, shifted)}


def test_stock_that_is_left_beside_a_band_is_found(job, tmp_path, monkeypatch):
    small = job("face", "[blank.tool]\ndiameter = 3\n[blank.cut]\ndepth_of_cut = 3")
    assert not proved(blank_operation(small, "driven", "linuxcnc"), tmp_path)
    monkeypatch.setattr("kinematics.wheel_blanks._laps", lambda *given: [])
    findings = proved(blank_operation(small, "driven", "linuxcnc"), tmp_path)
    assert any(each.kind == "stock" and "floor" in each.message for each in findings)


def test_a_cutter_that_would_hit_the_clamp_is_refused(job):
    large = job("face", "[blank.tool]\ndiameter = 10\n[blank.cut]\narbor_diameter = 100")
    with pytest.raises(Refusal, match="between band and clamp"):
        blank_operation(large, "driven", "linuxcnc").post()


def test_the_tables_reach_the_way_that_they_name(job):
    ball = job(
        "wavy", '[blank.tool]\nkind = "ball"\ndiameter = 4\n[blank.cut]\npost = "grblhal"\nfeed = 9'
    )
    walls, top = ball.blanking["driven"].values()
    assert (top.tool.diameter, top.given) == (4, {"post", "feed"})
    assert (walls.tool, walls.given) == (None, {"post"})
    walls, top = (
        job("wavy", "[blank.tool]\ndiameter = 4\n[blank.cut]\ntabs = 6").blanking["driven"].values()
    )
    assert (walls.tool.diameter, top.tool, top.given) == (4, None, set())


def test_a_throated_wheel_is_drawn_with_khks_figures(job):
    space = ezdxf.read(io.StringIO(blank_dxf(job("khk").pair, "driven").decode())).modelspace()
    words = [text.dxf.text for text in space.query("TEXT")]
    assert "Outside diameter 99 mm" in words
    assert any(
        line.startswith("Throat at mid-face: diameter 96 mm, radius 19 mm") for line in words
    )
    z, radius = np.array(space.query("LWPOLYLINE")[0].get_points("xy")).T
    throat = (radius > 11) & (radius < 49.499)
    assert np.hypot(z + 12, radius - 67)[throat] == pytest.approx(19, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "member"),
    [("oval", "driver"), ("khk", "driven"), ("face", "driven"), ("wavy", "driven")],
)
def test_a_solid_is_closed_and_follows_the_exact_teeth(job, name, member):
    pair = job(name).pair
    part, triangles = pair.gear(member), family_of(pair).solid(member)
    mesh = trimesh.load(io.BytesIO(stl(triangles)), file_type="stl")
    assert mesh.is_volume
    assert mesh.euler_number == (0 if part.bore else 2)
    random = np.random.default_rng(0)
    patch = random.integers(0, 4 * part.teeth, 60)
    low, high = triangles.min(axis=1) - 0.02, triangles.max(axis=1) + 0.02
    for point in part.sections(patch, *random.random((2, 60)))[0]:
        near = triangles[((low < point) & (point < high)).all(axis=1)]
        feet = trimesh.triangles.closest_point(near, np.tile(point, (len(near), 1)))
        assert np.linalg.norm(feet - point, axis=1).min() < part.module / 400


def test_the_motion_holds_a_turn_of_the_wheel_and_the_slide(job):
    pair = job("floating").pair
    table = np.genfromtxt(io.BytesIO(motion_csv(pair)), delimiter=",", names=True)
    assert tuple(table[-1])[:2] == pytest.approx((7200, 360))
    # A slide on the tangents of a convex curve: their mean distance gives its length, by Cauchy.
    turned = np.radians(table["driven_angle"])
    assert np.trapezoid(table["center_distance"] - 14, turned) == pytest.approx(80 * math.pi)
    assert "slide" in next(iter(family_of(pair).curves(turned)))


def test_a_face_wheels_radius_is_the_pinions_over_the_speed(job):
    table = np.genfromtxt(io.BytesIO(motion_csv(job("face").pair)), delimiter=",", names=True)
    assert table["driven_radius"] * table["speed"] == pytest.approx(20, abs=1e-5)


def test_check_gives_each_kinds_own_figures(job):
    khk, face = (gearcut.check(job(name).folder / f"{name}.toml") for name in ("khk", "face"))
    assert khk.members["driver"].lead_angle == pytest.approx(7.765, abs=5e-4)
    assert khk.members["driven"].throat_diameter == pytest.approx(96)
    assert khk.slide is None
    wheel = face.members["driven"]
    assert len(wheel.sound_radii) == 60
    for sound, band in zip(wheel.sound_radii, wheel.band_radii, strict=True):
        assert sound.min < band.min < band.max < sound.max


def test_a_long_figure_stays_on_its_page():
    drawn = dimension(50 + 200j, 50 + 190j, 10, "mounting -12.345 mm", 372 + 210j)
    assert 60 < drawn.at.imag < 150
