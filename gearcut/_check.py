"""`check`: a job's design figures, and whether its tool and machine can cut it."""

from functools import lru_cache

import numpy as np

from gearcut._families import family_of
from gearcut._families.family import extent
from gearcut._figures import CheckResult, MemberCheck
from gearcut._job import AnyPath, Job
from gearcut._mechanism_figures import MechanismCheck
from gearcut._mechanisms import open_any
from gearcut._results import Progress
from kinematics.processes import PROCESSES
from profiles import faults, units
from profiles.drive import Drive, Meshing
from profiles.pair import MEMBERS, Member, Pair
from profiles.refusal import Refusal, concerning

#: A cycle of more seconds than this comes from a slip more often than from a large gear.
_LONG_CYCLE = 100 * 3600


def check(
    job: AnyPath,
    *,
    machine: AnyPath | None = None,
    post: str | None = None,
    progress: Progress | None = None,
) -> CheckResult | MechanismCheck:
    """The design figures of a job file: a `CheckResult` for a pair of gears.

    If the job has a tool and a cut, it is planned too, and `Refusal` says why it cannot be cut.
    """
    with open_any(job, machine, post) as opened:
        return check_pair(opened, progress) if isinstance(opened, Job) else opened.checked()


def check_pair(job: Job, progress: Progress | None = None) -> CheckResult:
    pair, scale, mesh = job.pair, units.scale(), _mesh(job.pair)
    if job.cutting:
        refuse_interference(job)
    members = {}
    for done, member in enumerate(MEMBERS):
        if progress:
            progress(f"Checking the {member}", done / 2)
        members[str(member)] = _member(job, member)
    warnings = design_warnings(job, refuse=False)
    warnings += [
        f"The {name} would take {each.cycle_time / 3600:.0f} hours; `feed` is for a minute."
        for name, each in members.items()
        if each.cycle_time and each.cycle_time > _LONG_CYCLE
    ]
    cures = _cures(job) if mesh.interference or faults.tooth_faults(mesh) else []
    speed = pair.law.speed(pair.law.knots)[0] / (scale if pair.driven.is_rack else 1)
    result = CheckResult(
        module=pair.driver.module / scale,
        center_distance=pair.center_distance / scale,
        units=job.units,
        speed=extent(speed),
        contact_ratio=extent(mesh.contact_ratio[1]),
        pressure_angle=extent(np.degrees(mesh.pressure_angle[1])),
        interference=mesh.interference.depth / scale if mesh.interference else 0.0,
        cures=cures,
        members=members,
        warnings=warnings + [_advice(cures)] * bool(cures),
    )
    return family_of(pair).checked(result)


@lru_cache(maxsize=1)
def _mesh(pair: Drive) -> Meshing:
    return family_of(pair).mesh()


def _member(job: Job, member: Member) -> MemberCheck:
    gear, scale = job.pair.gear(member), units.scale()
    curvature, processes = gear.curvatures[1], sorted(PROCESSES[job.gear.forms[member]].items())

    def radius(bend: float) -> float | None:
        return float(1 / bend / scale) if bend * gear.curve.length > 1e-6 else None

    found = MemberCheck(
        teeth=gear.teeth,
        pitch_length=gear.curve.length / scale,
        convex=gear.curve.convex,
        undercut_teeth=gear.undercut_teeth,
        pointed_teeth=gear.pointed_teeth,
        least_curvature_radius=radius(np.abs(curvature).max()),
        least_hollow_radius=radius(-curvature.min()),
        processes=[name for name, process in processes if not process.unfit(gear)],
        cycle_time=_cycle_time(job, member) if member in job.cutting else None,
    )
    return family_of(job.pair).member_checked(member, found)


def _cycle_time(job: Job, member: Member) -> float:
    """Plan one member, and refuse it if it passes a limit or collides."""
    # A job with no tool has no use for the compiled kernel, which is slow to load.
    from gearcut._operation import operations_of

    with concerning(member):
        return sum(each.checked_time() for each in operations_of(job, member))


def _cures(job: Job) -> list[str]:
    pair = job.pair
    return faults.cures(job.gear, pair.law.shape, pair) if isinstance(pair, Pair) else []


def _advice(cures: list[str]) -> str:
    return f"To cure the teeth, use {' or '.join(f'`{cure}`' for cure in cures)}."


def refuse_interference(job: Job) -> None:
    """No file is written for a pair that cannot turn."""
    if cause := faults.interference(_mesh(job.pair)):
        cures = _cures(job)
        other = "Use a gentler law, a smaller `addendum`, or for a ring more teeth."
        raise Refusal(cause, _advice(cures) if cures else other)


def design_warnings(job: Job, refuse: bool = True) -> list[str]:
    """What does not stop a job, but should be known. Interference stops it, if `refuse`."""
    if refuse:
        refuse_interference(job)
    mesh = _mesh(job.pair)
    warnings = [*job.pair.notes, *faults.tooth_faults(mesh)]
    warnings += faults.law_faults(mesh, job.gear.if_steep)
    if cause := faults.interference(mesh):
        warnings.append(cause)
    if job.units == "inch" and job.gear.module:
        warnings.append(
            f"`module` is in the job's units, so it is {job.gear.module:g} mm here; inch gears are "
            "usually sized by `diametral_pitch`."
        )
    return warnings
