"""`export`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from gearcut._check import design_warnings, refuse_interference
from gearcut._exports.drawing import which_section
from gearcut._exports.dxf import gear_dxf
from gearcut._exports.result import ExportResult
from gearcut._exports.stl import stl
from gearcut._exports.svg import gear_svg
from gearcut._exports.tables import motion_csv, outline_csv
from gearcut._families import family_of
from gearcut._files import check_folder, write_files
from gearcut._job import AnyPath, Job, open_job
from gearcut._results import Progress
from profiles.gear import Gear
from profiles.pair import MEMBERS
from profiles.refusal import Refusal, concerning, suggest
from profiles.text import beside

#: The formats that hold a plane gear's outline, by extension: a gear and its title to the bytes.
OUTLINES: dict[str, Callable[[Gear, str], bytes]] = {
    "dxf": gear_dxf,
    "svg": gear_svg,
    "csv": outline_csv,
}
FORMATS = ("dxf", "svg", "stl", "csv")


def export(
    job: AnyPath,
    out: AnyPath,
    *,
    formats: str | Iterable[str] | None = None,
    progress: Progress | None = None,
) -> ExportResult:
    """Write the exact gears into the folder `out`, as `driver.EXT` and `driven.EXT`.

    `formats` is one or more of "dxf", "svg", "stl" and "csv"; the last also writes `motion.csv`.
    Without it, a plane pair is written as DXF and any other as STL. Only a plane pair has outlines.
    The job needs no tool or cut. After a `Refusal` the folder is as it was.
    """
    out, chosen = Path(out), [] if formats is None else _chosen(formats)
    with open_job(job) as opened:
        check_folder(out)
        if progress:
            progress("Generating the flanks", 0.0)
        family = family_of(opened.pair)
        chosen = chosen or ["dxf" if family.flat else "stl"]
        if not family.flat and (flat := [name for name in chosen if name in ("dxf", "svg")]):
            raise Refusal(
                f"A pair of the kind `{opened.gear.kind}` has no flat outline to write as "
                f"{flat[0].upper()}.",
                "Use -f stl for the solids, or -f csv for the motion. `gearcut build` writes each "
                "blank as DXF.",
            )
        refuse_interference(opened)
        files: dict[str, bytes] = {}
        for extension in chosen if family.flat else [name for name in chosen if name == "stl"]:
            for member in MEMBERS:
                name = f"{member}.{extension}"
                if progress:
                    progress(f"Drawing {name}", 0.2 + 0.4 * len(files) / len(chosen))
                with concerning(member):
                    gear = opened.pair.for_cutting(member).gear(member)
                    if extension in OUTLINES:
                        files[name] = OUTLINES[extension](gear, f"{opened.name}: {member}")
                    else:
                        files[name] = stl(family.solid(member))
        if "csv" in chosen:
            files["motion.csv"] = motion_csv(opened.pair)
        _spare_inputs(opened, [out / name for name in files])
        warnings = design_warnings(opened)
        if (
            family.flat
            and (section := which_section(opened.pair.for_cutting("driver").driver))
            and chosen != ["stl"]
        ):
            warnings.append(
                f"The teeth are not straight, and a flat file holds only their {section}. Do not "
                "extrude it: the STL has the whole teeth."
            )
        write_files(out, files)
        return ExportResult([str(out / name) for name in files], opened.units, warnings)


def _chosen(formats: str | Iterable[str]) -> list[str]:
    given = formats if isinstance(formats, str) else ",".join(map(str, formats))
    names = [name.strip().lower().lstrip(".") for name in given.split(",")]
    for name in names:
        if name not in FORMATS:
            cause = f"`{name}` is not a format for export." if name else "A format is missing."
            raise Refusal(cause, suggest(name, FORMATS))
    return list(dict.fromkeys(names))


def _spare_inputs(job: Job, targets: list[Path]) -> None:
    """A law's own table or drawing may well be called motion.csv or driver.dxf."""
    for source in (value for _, value in job.law if isinstance(value, str)):
        for target in targets:
            same = False
            with suppress(OSError, ValueError, Refusal):
                same = target.samefile(beside(job.folder, source, ""))
            if same:
                raise Refusal(
                    f"{target} is the file that the job's law is read from, and would be lost.",
                    "Choose another folder with -o.",
                )
