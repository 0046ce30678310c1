"""`build` and `simulate`."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from gearcut._blank import blank_operation, blank_stages, idle_tables, needs_milling
from gearcut._check import design_warnings
from gearcut._files import check_folder, write_files
from gearcut._job import AnyPath, Job, open_job
from gearcut._operation import Operation, Proof, operations_of
from gearcut._results import BuildResult, Finding, Progress, SimulationResult, ToothResult
from kinematics.process import STAGES
from kinematics.processes import BLANK_STAGES
from machine.dialect import SUFFIXES
from profiles import units
from profiles.pair import MEMBERS, Member
from profiles.refusal import Refusal, concerning
from simulation.dry_run import DryRun
from simulation.sweep import warm_up

#: Added to the name of a program that fails its simulation, so that no controller lists it.
REJECTED = ".rejected"
REPORT = "report.html"
_UNGROUND = (
    "The parts were rolled together with their grinding allowance on, which the backlash shows."
)


def _quiet(stage: str, done: float) -> None:
    """The progress callback of a caller who gave none."""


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
    With the post `steps`, programs end in `.steps`.
    After a `Refusal`, or an exception raised by `progress`, the folder is as it was.
    """
    from gearcut._exports.dxf import blank_dxf
    from gearcut._report import render, roll_together

    out, progress = Path(out), progress or _quiet
    with open_job(job, machine, post) as opened, tempfile.TemporaryDirectory() as scratch:
        for member in MEMBERS:
            opened.cutting_of(member)
        check_folder(out)
        progress("Generating the flanks", 0.0)
        operations = [each for member in MEMBERS for each in operations_of(opened, member)]
        warnings = design_warnings(opened)
        for done, operation in enumerate(operations):
            progress(f"Planning the {operation.member}", 0.05 + 0.1 * done / len(operations))
            with concerning(operation.member):
                operation.save(Path(scratch, operation.name))
        warm_up(lambda stage: progress(stage, 0.15))

        # What an earlier build left must not be taken for part of this one.
        ends = [*STAGES, *(f"-blank{stage}" for stage in BLANK_STAGES)]
        stale = [m + b + s for m in MEMBERS for b in ends for s in SUFFIXES.values()]
        stale += [name + REJECTED for name in stale] + [f"{m}-blank.dxf" for m in MEMBERS]
        files: dict[str, bytes | Path | None] = dict.fromkeys(stale)
        proofs, outlines = [], {}
        blanked = [each.member for each in operations if each.plate is None and not each.stage]
        warnings += idle_tables(opened, blanked)
        for member in blanked:
            progress(f"Cutting the {member}'s blank", 0.2)
            outlines[str(member)] = str(out / f"{member}-blank.dxf")
            files[f"{member}-blank.dxf"] = blank_dxf(opened.pair, member)
            for stage in blank_stages(opened, member):
                proofs += _blank(opened, member, stage, Path(scratch), warnings)
        for done, operation in enumerate(operations):

            def step(share: float, done: int = done) -> None:
                stage = f"Cutting the {operations[done].member}"
                progress(stage, 0.3 + 0.6 * (done + share) / len(operations))

            with concerning(operation.member):
                proofs.append(_prove(operation, Path(scratch), step))
        for proof in proofs:
            files[proof.file] = Path(scratch, proof.operation.name)
            warnings += [f"{proof.file}: {words}" for words in proof.operation.plan.warnings]
        progress("Writing the report", 0.9)
        together = roll_together(opened, proofs)
        if together and any(
            each.pair is not opened.pair.for_cutting(each.member) for each in operations
        ):
            together = replace(together, warnings=[_UNGROUND])
        warnings += together.warnings if together else []
        files[REPORT] = render(opened, proofs, warnings, together)
        write_files(out, files)
        members, blanks = (
            {
                p.operation.member + p.operation.stage: _result(p.run, out / p.file)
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
    return BuildResult(
        verdict="fail" if any(proof.run.findings for proof in proofs) else "pass",
        members=members,
        warnings=warnings,
        blanks=blanks,
        outlines=outlines,
        notes=notes,
        report=str(out / REPORT),
        contact=together.result if together else None,
    )


def _prove(operation: Operation, folder: Path, progress: Callable[[float], None]) -> Proof:
    """Simulate the file that an operation has posted into a folder."""
    run = operation.prove(folder / operation.name, progress)
    operation.refuse_collisions(run.findings)
    return Proof(operation, run, operation.name + REJECTED * bool(run.findings))


def _blank(job: Job, member: Member, stage: str, folder: Path, warnings: list[str]) -> list[Proof]:
    """Post and prove a blank. If the job says nothing of blanks, a refusal is only a warning."""
    try:
        with concerning(f"{member} blank"):
            operation = blank_operation(job, member, stage=stage)
            if not needs_milling(operation):
                return []
            operation.save(folder / operation.name)
            return [_prove(operation, folder, lambda done: None)]
    except Refusal as refusal:
        said, suffix = job.blanking[member][stage], job.cutting[member].dialect.suffix
        where = f"The blanks are set up in {said.tables}."
        if said.tool or said.given:
            raise Refusal(refusal.cause, f"{refusal.fix} {where}") from None
        warnings.append(
            f"{member}-blank{stage}{suffix} is not written, only its DXF: the "
            f"assumed set-up cannot make the {refusal} {where}"
        )
        return []


def simulate(
    job: AnyPath,
    program: AnyPath,
    *,
    member: str | None = None,
    blank: bool = False,
    machine: AnyPath | None = None,
    post: str | None = None,
    progress: Progress | None = None,
) -> SimulationResult:
    """Cut one member of a job with any program file, and inspect the part.

    `member` is "driver" or "driven". It may be left out if the file's name holds one of them.
    With `blank`, or a file whose name holds "blank", the part is that member's blank, and
    `machine` does not apply.
    """
    program, progress = Path(program), progress or _quiet
    progress("Generating the flanks", 0.0)
    with opened_operation(job, program, member, blank, machine, post) as operation:
        warm_up(lambda stage: progress(stage, 0.0))
        stage = f"Cutting the {operation.member}"
        with concerning(str(program)):
            return _result(operation.prove(program, lambda done: progress(stage, done)), program)


@contextmanager
def opened_operation(
    job: AnyPath,
    program: Path,
    member: str | None,
    blank: bool,
    machine: AnyPath | None,
    post: str | None,
) -> Iterator[Operation]:
    """The operation that a program file is meant for, in its job's units."""
    named = [name for name in MEMBERS if name == member or (not member and name in program.name)]
    if len(named) != 1:
        cause = (
            f"`{member}` is not a member" if member else "The file's name does not say which gear"
        )
        raise Refusal(f"{cause}.", "Give --member driver or --member driven.")
    with open_job(job, machine, post) as opened:
        opened.pair  # noqa: B018 - a fault of the job is not to be blamed on the program
        if blank or "blank" in program.name.lower():
            if not (found := blank_stages(opened, named[0])):
                raise Refusal(
                    f"The {named[0]}'s blank is only turned, and has no program.",
                    'For a program that cuts teeth, leave out --blank, and "blank" from its name.',
                )
            stage = next((each for each in found[::-1] if each in program.name.lower()), found[0])
            operation = blank_operation(opened, named[0], post, stage)
        else:
            stages = operations_of(opened, named[0])
            operation = [each for each in stages if each.stage in program.name.lower()][-1]
        with concerning(named[0]):
            operation.setup  # noqa: B018 - nor is a fault of the set-up
        yield operation


def _result(run: DryRun, file: Path) -> SimulationResult:
    scale = units.scale()
    teeth = [ToothResult(t.tooth, t.stock / scale, t.gouge / scale) for t in run.inspection.teeth]
    return SimulationResult(
        verdict="fail" if run.findings else "pass",
        max_stock=max([run.inspection.body_stock / scale, *(tooth.stock for tooth in teeth)]),
        max_gouge=max([run.inspection.body_gouge / scale, *(tooth.gouge for tooth in teeth)]),
        tolerance=run.part.setup.tolerance / scale,
        units=units.current(),
        cycle_time=run.cycle_time,
        findings=[Finding(f.kind, f.line, f.message, f.tooth) for f in run.findings],
        teeth=teeth,
        warnings=list(run.warnings),
        program=str(file),
    )
