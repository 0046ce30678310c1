"""`build`."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from gearcut._blank import blank_operation, blank_stages, idle_tables, needs_milling
from gearcut._check import design_warnings
from gearcut._files import Files, check_folder, write_files
from gearcut._job import AnyPath, Job
from gearcut._machining import Proof, program_names
from gearcut._mechanisms import open_any
from gearcut._operation import operations_of
from gearcut._results import BuildResult, Progress, quiet
from gearcut._simulate import result_of
from kinematics.process import STAGES
from kinematics.processes import BLANK_STAGES
from profiles.pair import MEMBERS, Member
from profiles.refusal import Refusal, concerning
from simulation.sweep import warm_up

if TYPE_CHECKING:
    from gearcut._mechanisms.mechanism import Mechanism

REPORT = "report.html"
_UNGROUND = (
    "The parts were rolled together with their grinding allowance on, which the backlash shows."
)


@dataclass(frozen=True)
class Built:
    """What is to be written, and what was found."""

    files: Files
    result: BuildResult
    #: In the order of running.
    proofs: list[Proof]


def build(
    job: AnyPath,
    out: AnyPath,
    *,
    machine: AnyPath | None = None,
    post: str | None = None,
    progress: Progress | None = None,
) -> BuildResult:
    """Write `driver.nc`, `driven.nc` and `report.html` into the folder `out`.

    A member that is not cut from a plate also gets its blank: `driver-blank.dxf` and
    `driver-blank.nc`. Each program is proved in simulation. One that fails is written as
    `.nc.rejected`, and an older one of its name is removed. `machine` does not apply to blanks.
    With the post `steps`, programs end in `.steps`. A cam, a linkage or a train names its files for
    its own parts.
    After a `Refusal`, or an exception raised by `progress`, the folder is as it was.
    """
    out, progress = Path(out), progress or quiet
    with open_any(job, machine, post) as opened, tempfile.TemporaryDirectory() as scratch:
        check_folder(out)
        built = build_opened(opened, out, Path(scratch), bool(machine), progress)
        write_files(out, built.files)
    return built.result


def build_opened(
    opened: "Job | Mechanism", out: Path, scratch: Path, machine: bool, progress: Progress
) -> Built:
    """Nothing is written into `out` yet. `machine` says that the caller overrode the job's."""
    if isinstance(opened, Job):
        return build_pair(opened, out, scratch, machine, progress)
    from gearcut._mechanisms.building import build_mechanism

    return build_mechanism(opened, out, scratch, machine, progress)


def build_pair(job: Job, out: Path, scratch: Path, machine: bool, progress: Progress) -> Built:
    from gearcut._exports.dxf import blank_dxf
    from gearcut._report import render, roll_together

    for member in MEMBERS:
        job.cutting_of(member)
    progress("Generating the flanks", 0.0)
    operations = [each for member in MEMBERS for each in operations_of(job, member)]
    warnings = design_warnings(job)
    for done, operation in enumerate(operations):
        progress(f"Planning the {operation.member}", 0.05 + 0.1 * done / len(operations))
        with concerning(operation.member):
            operation.save(Path(scratch, operation.name))
    warm_up(lambda stage: progress(stage, 0.15))

    # What an earlier build left must not be taken for part of this one.
    ends = [*STAGES, *(f"-blank{stage}" for stage in BLANK_STAGES)]
    stale = [name for m in MEMBERS for end in ends for name in program_names(job.prefix + m + end)]
    stale += [f"{job.prefix}{m}-blank.dxf" for m in MEMBERS]
    files: Files = dict.fromkeys(stale)
    proofs, outlines = [], {}
    blanked = [each.member for each in operations if each.plate is None and not each.stage]
    warnings += idle_tables(job, blanked)
    for member in blanked:
        progress(f"Cutting the {member}'s blank", 0.2)
        outlines[str(member)] = str(out / f"{job.prefix}{member}-blank.dxf")
        files[f"{job.prefix}{member}-blank.dxf"] = blank_dxf(job.pair, member)
        for stage in blank_stages(job, member):
            proofs += _blank(job, member, stage, scratch, warnings)
    for done, operation in enumerate(operations):

        def step(share: float, done: int = done) -> None:
            stage = f"Cutting the {operations[done].member}"
            progress(stage, 0.3 + 0.6 * (done + share) / len(operations))

        with concerning(operation.member):
            proofs.append(operation.proof(scratch, step))
    for proof in proofs:
        files[proof.file] = Path(scratch, proof.operation.name)
        warnings += [f"{proof.file}: {words}" for words in proof.operation.plan.warnings]
    progress("Writing the report", 0.9)
    together = roll_together(job, proofs)
    if together and any(each.pair is not job.pair.for_cutting(each.member) for each in operations):
        together = replace(together, warnings=[_UNGROUND])
    warnings += together.warnings if together else []
    files[job.prefix + REPORT] = render(job, proofs, warnings, together)
    members, blanks = (
        {
            p.operation.member + p.operation.stage: result_of(p.run, out / p.file)
            for p in proofs
            if p.blank == b
        }
        for b in (False, True)
    )
    assumed = dict.fromkeys(proof.operation.assumed for proof in proofs if proof.operation.assumed)
    notes = [f"Assumed for milling a blank: {words}." for words in assumed]
    if machine and (mills := {p.operation.cutting.machine.name for p in proofs if p.blank}):
        notes.append(
            f"The blanks' programs are for {' and '.join(sorted(mills))}; --machine does not apply "
            "to them. Set `machine` in [blank.cut] to change that."
        )
    result = BuildResult(
        verdict="fail" if any(proof.run.findings for proof in proofs) else "pass",
        members=members,
        warnings=warnings,
        blanks=blanks,
        outlines=outlines,
        notes=notes,
        report=str(out / (job.prefix + REPORT)),
        contact=together.result if together else None,
    )
    return Built(files, result, proofs)


def _blank(job: Job, member: Member, stage: str, folder: Path, warnings: list[str]) -> list[Proof]:
    """Post and prove a blank. If the job says nothing of blanks, a refusal is only a warning."""
    try:
        with concerning(f"{member} blank"):
            operation = blank_operation(job, member, stage=stage)
            if not needs_milling(operation):
                return []
            operation.save(folder / operation.name)
            return [operation.proof(folder, lambda done: None)]
    except Refusal as refusal:
        said, suffix = job.blanking[member][stage], job.cutting[member].dialect.suffix
        where = f"The blanks are set up in {said.tables}."
        if said.tool or said.given:
            raise Refusal(refusal.cause, f"{refusal.fix} {where}") from None
        warnings.append(
            f"{job.prefix}{member}-blank{stage}{suffix} is not written, only its DXF: the "
            f"assumed set-up cannot make the {refusal} {where}"
        )
        return []
