"""Processes, by the `kind` of a job's `[gear]` and the `process` of its `[cut]`."""

from kinematics.contouring import Contouring
from kinematics.crown_generating import CrownGenerating
from kinematics.face_milling import FaceMilling
from kinematics.generating import Generating
from kinematics.hobbing import Hobbing
from kinematics.process import Process
from kinematics.shaping import Shaping
from kinematics.surfacing import Surfacing
from kinematics.surfacing_bevel import BevelSurfacing

PROCESSES: dict[str, dict[str, type[Process]]] = {
    "spur": {
        "contouring": Contouring,
        "face-milling": FaceMilling,
        "generating": Generating,
        "hobbing": Hobbing,
        "shaping": Shaping,
        "surfacing": Surfacing,
    },
    "bevel": {"generating": CrownGenerating, "surfacing": BevelSurfacing},
}
#: The process that makes each kind's blanks, and the kind of its tool.
BLANKS = {"spur": ("contouring", "end-mill"), "bevel": ("surfacing", "ball")}
