"""Aiming a ball mill so that its taper, shank and holder clear the work."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kinematics import surface_kernel
from kinematics.surface_gaps import Gaps, square_to
from profiles.arrays import Reals, along
from profiles.solids import Revolved
from profiles.tools.ball import Ball
from profiles.workpiece import Workpiece

Vector = tuple[float, float, float]

#: The most that the tool leans across a gap, and how far it keeps from a wall where there is room.
_MOST_TILT, _SPARE = math.radians(45), math.radians(2)
#: The most that it leans from the way out of the work: on any machine, and with its axis held still
#: where it could follow the tooth.
STEEPEST, _STILL = math.radians(76), math.radians(20)
#: The least angle from the first rotary's pole, and the leans along the tooth that are tried.
_POLE = math.radians(10)
_LEADS = np.radians([0, 15, -15, 30, -30, 45, -45, 60, -60, 70, -70])


@dataclass(frozen=True)
class Swivel:
    """What a machine can do to aim its tool, in the work's frame with every axis at zero."""

    #: The directions of the rotaries that aim it, from the work outward.
    aims: tuple[Vector, ...] = ((0.0, 0.0, 1.0), (1.0, 0.0, 0.0))
    #: Toward the spindle.
    spindle: Vector = (0.0, 0.0, 1.0)
    #: The diameter of the spindle's nose.
    nose: float = 0.0
    #: How far the arbor and its nut, or a screw's head, stand in front of the work.
    nut: float = 0.0
    #: False if the work lies on a table.
    chuck: bool = True

    @property
    def freedom(self) -> int:
        """In how many ways the tool's axis can move."""
        if len(self.aims) == 1:
            return int(abs(np.dot(self.aims[0], self.spindle)) < 1 - 1e-9)
        return len(self.aims)

    def fans(self, out: Reals, onward: Reals, across: Reals) -> Iterator[Reals]:
        """The families of axes to try, best first, for frames of the shape (…, stations, 3).

        Each has the shape (…, stations, 3, 3): an axis is fan₀ + fan₁·cos φ + fan₂·sin φ.
        """
        none, middle = np.zeros_like(out), np.s_[..., out.shape[-2] // 2, None, :]
        if not self.freedom:
            yield np.stack([none + self.spindle, none, none], axis=-2)
            return
        frames = [(out, onward, across)]
        # Rotaries that stand still in a stroke are stiffer, and take fewer blocks.
        if along(out, out[middle]).min() > math.cos(_STILL):
            frames.insert(0, (none + out[middle], none + onward[middle], none + across[middle]))
            if np.abs(out - out[middle]).max() < 1e-3:
                frames.pop()
        pole = np.array(self.aims[0])
        if self.freedom == 1:
            rise = float(pole @ self.spindle)
            for way, _, sideways in frames:
                up = math.sqrt(1 - rise**2) * square_to(way, pole)
                side = np.cross(pole, up)
                side *= np.where(along(side, sideways)[middle[:-1]] < 0, -1, 1)[..., None]
                yield np.stack([none + rise * pole, up, side], axis=-2)
            return
        # Lean first toward the front, where no chuck is; or from it, if the teeth face that way.
        forward = -1 if (onward[..., 2].mean() < 0) == (out[..., 2].mean() < 0.9) else 1
        for lead in (forward * each for each in _LEADS):
            for way, ahead, sideways in frames:
                up = math.cos(lead) * way + math.sin(lead) * ahead
                # Near the pole a slight tilt would swing the work round.
                if np.abs(up @ pole).max() < math.cos(_POLE):
                    yield np.stack([none, up, sideways], axis=-2)


def aimed(fans: Reals, tilt: Reals) -> Reals:
    cosine, sine = np.cos(tilt)[..., None], np.sin(tilt)[..., None]
    return np.asarray(fans[..., 0, :] + cosine * fans[..., 1, :] + sine * fans[..., 2, :])


def _cylinders(ball: Ball, swivel: Swivel) -> dict[str, tuple[float, float]]:
    """What does not cut: the radius of each, and where it begins above the ball's center."""
    return {
        "shank": (ball.shank / 2, ball.flutes - ball.radius),
        "holder": (ball.holder / 2, ball.nose - ball.holder_length - ball.radius),
        "spindle": (swivel.nose / 2, ball.nose - ball.radius),
    }


def free_tilts(gaps: Gaps, ball: Ball, centers: Reals, fans: Reals, margin: float) -> Reals:
    """The least and greatest tilt at each center. The shank stays `margin` from the walls."""
    wide, high = _cylinders(ball, Swivel())["shank"]
    flutes = math.hypot(high, ball.body().cutter.bounds[0])
    shape = np.array(
        [
            (ball.radius - gaps.sink, ball.taper_angle, flutes),
            (wide + margin, max(high - margin, 0), 0),
        ]
    )
    fans = np.broadcast_to(fans, (*centers.shape, 3))
    upright = aimed(fans, np.zeros(1))
    stride = (len(gaps.v) - 1) // (centers.shape[2] - 1)
    way = along(upright, gaps.out[:, None, ::stride, None]).min()
    reach = (gaps.depth + wide) * math.tan(min(math.acos(min(way, 1)), STEEPEST)) + wide + margin
    rows, fans = centers.reshape(-1, 3), fans.reshape(-1, 3, 3)
    free = np.tile([-_MOST_TILT, _MOST_TILT], (len(rows), 1))
    chosen = np.arange(len(rows))
    guess: Reals = np.zeros(len(rows))
    for _ in range(2):
        narrowed, seen = free[chosen], np.empty((gaps.walls.shape[2], 4))
        surface_kernel.tilts(
            *(gaps.walls, gaps.slabs, gaps.owners(centers)[chosen], rows[chosen], fans[chosen]),
            *(guess[chosen], shape, reach, seen, narrowed),
        )
        free[chosen] = narrowed
        # A tool that must lean is nearest to other points.
        guess = _within(np.clip(free, -math.pi, math.pi))
        chosen = np.flatnonzero(np.abs(guess) > _SPARE)
    return free.reshape(*centers.shape[:-1], 2)


def _within(free: Reals) -> Reals:
    """The least tilt that leaves some to spare, or else the middle."""
    low, high = free[..., 0], free[..., 1]
    spare = np.minimum(_SPARE, (high - low) / 2)
    return np.asarray(np.minimum(np.maximum(0, low + spare), high - spare))


def steady_tilts(free: Reals) -> Reals:
    """Tilts that change no more than they must, for ranges of (gaps, sides, stations, lines, 2).

    One serves a whole gap if it can; or else each line of a side; or else they follow the ranges.
    """

    def common(axes: tuple[int, ...]) -> Reals:
        low, high = free[..., 0].max(axes, keepdims=True), free[..., 1].min(axes, keepdims=True)
        return np.stack([low, high], axis=-1)

    tilt = _within(free)
    for shared, whole in ((common((2,)), (3,)), (common((1, 2, 3)), ())):
        wide = (shared[..., 1] - shared[..., 0] > _SPARE / 4).all(axis=whole, keepdims=True)
        tilt = np.where(wide, _within(shared), tilt)
    return tilt


class Surroundings:
    """The whole blank and its arbor as a few points, for what stands far behind the ball."""

    def __init__(self, part: Workpiece, swivel: Swivel, arbor: float, clearance: float) -> None:
        grain = max(part.module, float(np.ptp(part.skin, axis=0).max()) / 60)

        def thinned(points: Reals) -> Reals:
            cells = np.floor(points / grain).astype(np.int64) @ [1 << 40, 1 << 20, 1]
            return points[np.unique(cells, return_index=True)[1]]

        kept = [thinned(part.skin)]
        if arbor and swivel.nut:
            kept.append(thinned(Revolved.cylinder(arbor, 0, swivel.nut).surface(grain / 2)))
        self.points, self._kept = np.concatenate([*kept, thinned(part.waste)]), sum(map(len, kept))
        self._swivel, self._margin, self._near = swivel, clearance + grain / 2, 4 * part.module

    def struck_by(self, ball: Ball, centers: Reals, axes: Reals) -> str | None:
        """The part of the tool that comes too near in any of these poses."""
        centers, axes = centers.reshape(-1, 3), axes.reshape(-1, 3)
        height = axes @ self.points.T - along(centers, axes)[:, None]
        aside = along(self.points, self.points) - 2 * centers @ self.points.T - height**2
        aside += along(centers, centers)[:, None]
        for name, (radius, start) in _cylinders(ball, self._swivel).items():
            margin, among = self._margin, np.s_[:, : len(self.points)]
            if name == "shank":
                # It passes where waste has been cut away, and walls that are judged more finely.
                margin, start, among = 0.0, max(start, self._near), np.s_[:, : self._kept]
            hit = (height[among] > start - margin) & (aside[among] < (radius + margin) ** 2)
            if radius and hit.any():
                return name
        return None
