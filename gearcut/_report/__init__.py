"""`report.html`: one offline, printable page from which an operator sets up and inspects."""

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gearcut._display import clock
from gearcut._families import family_of
from gearcut._job import Job
from gearcut._operation import Proof
from gearcut._report import design, deviation
from gearcut._report.inspection import inspected, reading
from gearcut._report.lathe import turned_bodies
from gearcut._report.plot import WIDE
from gearcut._report.rolling import Rolled, rolled
from gearcut._report.scene import scene
from gearcut._report.sheet import sheet
from gearcut._report.turning import turning
from gearcut._version import __version__
from profiles import iso1328, units
from profiles.pair import MEMBERS
from profiles.refusal import ranges

#: Control codes, those that turn the direction of writing, and halves of characters.
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def roll_together(job: Job, proofs: Sequence[Proof]) -> Rolled | None:
    """The two simulated gears in mesh, if both were cut."""
    driver, driven = (
        [proof.run.part for proof in proofs if not proof.blank and proof.operation.member == member]
        for member in MEMBERS
    )
    return rolled(job.pair, driver, driven) if driver and driven else None


def render(
    job: Job, proofs: Sequence[Proof], warnings: Sequence[str], together: Rolled | None = None
) -> bytes:
    """The page, in the current units. Blanks come first; otherwise `proofs` keep their order."""
    in_order = sorted(proofs, key=lambda proof: not proof.blank)
    sheets = [sheet(proof, number) for number, proof in enumerate(in_order, 1)]
    toothed = [each for each in sheets if not each.proof.blank]
    together = together or roll_together(job, proofs)
    of_runs = [f"{proof.file}: {warning}" for proof in in_order for warning in proof.run.warnings]
    page = _environment().get_template("report.html")
    family = family_of(job.pair)
    script = files(__name__).joinpath("templates", "scene.js").read_text(encoding="utf-8")
    return page.render(
        job=job,
        version=__version__,
        sheets=sheets,
        bodies=turned_bodies(family, proofs),
        failed=[each for each in sheets if not each.passed],
        warnings=list(
            dict.fromkeys([*warnings, *of_runs, *(together.warnings if together else ())])
        ),
        cycle_time=sum(proof.run.cycle_time for proof in proofs),
        family=family,
        turning=turning(job.pair.for_cutting("driver").section(0.0)) if family.flat else None,
        scene=None if family.flat else scene(family),
        script=Markup(script),
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
        figures=design.figures(job.pair),
        design_plots=design.plots(job.pair),
        parts=[inspected(each) for each in toothed],
        rolled=together,
    ).encode()


def _printable(value: object) -> object:
    """What a template writes for a value, before it is escaped."""
    if isinstance(value, float):
        return units.figure(value, 2)
    if isinstance(value, str) and not isinstance(value, Markup):
        return _UNPRINTABLE.sub("\ufffd", value)
    return value


def _unbroken(text: str) -> str:
    """Keep each figure on one line with its unit."""
    return re.sub(r"(?<=\d) (?=(mm|inch|µm|rpm)\b)", "\xa0", text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("gearcut._report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_printable,
        # A template runs only a few times: folding its constants costs more than it saves.
        optimized=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        clock=clock,
        fine=units.fine,
        size=units.length,
        reading=reading,
        ranges=ranges,
        unbroken=_unbroken,
    )
    environment.globals.update(
        wide=WIDE, bands=deviation.BANDS, gouged=deviation.GOUGED, caveat=iso1328.CAVEAT
    )
    return environment
