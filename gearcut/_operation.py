"""A gear, or its blank, on one machine."""

from dataclasses import dataclass, replace
from functools import cached_property

from gearcut._families import family_of
from gearcut._job import Cutting, Job
from gearcut._machining import Machining
from kinematics.cutout import TooLarge
from kinematics.generating import Generating
from kinematics.passes import Plan
from kinematics.process import AnyPair, AnyPart, Process
from profiles import units
from profiles.pair import OTHER, Member
from profiles.refusal import Refusal
from profiles.workpiece import Workpiece


@dataclass(frozen=True)
class Operation(Machining):
    job: Job
    member: Member
    cutting: Cutting
    blank: bool = False
    assumed: str = ""
    stage: str = ""

    @cached_property
    def pair(self) -> AnyPair:
        """The job's pair; or, if stock is left on for grinding, one whose member carries it."""
        return self.cutting.process.leaves(
            self.job.pair.for_cutting(self.member), self.member, self.tool
        )

    @cached_property
    def part(self) -> Workpiece:
        return self.cutting.process.part(self.pair, self.member, self.tool, self.blank)

    @property
    def gear(self) -> AnyPart:
        return self.job.pair.gear(self.member)

    @property
    def stem(self) -> str:
        return f"{self.job.prefix}{self.member}{'-blank' * self.blank}{self.stage}"

    @property
    def title(self) -> str:
        made = "blank" if self.blank else "gear" if self.plate else "teeth"
        return f"{self.member.capitalize()} {made}{self.stage.replace('-', ', ')}"

    def _about(self) -> dict[str, str]:
        family = family_of(self.job.pair)
        datum = "set the keyway on it, or scribe it before you unclamp the part"
        return {
            "job": self.job.name,
            "part": f"{'blank of the ' * self.blank}{self.member}, {family.part(self.member)}",
            "stock": f"the {self.member}'s blank, {self.gear.stock()}",
            **({"datum": datum} if family.only_turned(self.member) else {}),
        }

    def _passes(self, process: Process) -> Plan:
        if self.blank:
            return process.plan_blank(self.gear, self.cutting.tool)
        return process.plan(self.job.pair.for_cutting(self.member), self.member, self.cutting.tool)

    def _plan(self, steps: float) -> Plan:
        try:
            return super()._plan(steps)
        except TooLarge as refusal:
            # The size that is advised must also do for the mate, if the two share the cutter.
            mate = OTHER[self.member]
            theirs = self.job.cutting.get(mate)
            if self.blank:
                theirs = self.cutting if self.job.blanks_share_a_cutter else None
            if theirs and theirs.tool == self.cutting.tool:
                smaller = theirs.tool.model_copy(update={"diameter": refusal.largest})
                other = replace(self, member=mate, cutting=replace(theirs, tool=smaller))
                try:
                    Machining._plan(other, steps)
                except TooLarge as tighter:
                    cause = f"{refusal.cause} The {mate} gear is tighter still."
                    raise Refusal(cause, tighter.fix) from None
                except Refusal:
                    pass  # Its other faults are told in its own turn.
            raise

    def _unaimed(self, refusal: Refusal) -> Refusal:
        process, rotaries = self.cutting.process, self.cutting.machine.rotary.sum()
        if isinstance(process, Generating) and rotaries < 2 and (helix := self.gear.rack.helix):
            return Refusal(
                f"Helical teeth need the tool tilted by {units.angle(helix)}. {refusal.cause}",
                'Set `machine = "mill5"`, or hob them with `process = "hobbing"`.',
            )
        return refusal


def operations_of(job: Job, member: Member) -> list[Operation]:
    """Those that cut a member's teeth, in their order."""
    cutting = job.cutting_of(member)
    stages = cutting.process.stages(job.pair.gear(member), cutting.tool)
    return [
        Operation(job, member, replace(cutting, process=process, tool=tool), stage=stage)
        for stage, (process, tool) in stages.items()
    ]
