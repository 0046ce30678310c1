"""Processes, by the form of a member (see `Teeth.forms`) and the `process` of a job's `[cut]`."""

from kinematics.contouring import Contouring
from kinematics.crown_generating import CrownGenerating
from kinematics.end_face_milling import EndFaceMilling
from kinematics.face_milling import FaceMilling
from kinematics.face_shaping import FaceShaping
from kinematics.generating import Generating
from kinematics.hobbing import Hobbing
from kinematics.process import Process
from kinematics.shaping import Shaping
from kinematics.surfacing import Surfacing
from kinematics.surfacing_bevel import BevelSurfacing
from kinematics.surfacing_wheels import WheelSurfacing
from kinematics.threading_worms import Threading
from kinematics.wheel_blanks import BandMilling, BandSurfacing
from kinematics.wheel_hobbing import WheelHobbing

PROCESSES: dict[str, dict[str, type[Process]]] = {
    "spur": {
        "contouring": Contouring,
        "face-milling": FaceMilling,
        "generating": Generating,
        "hobbing": Hobbing,
        "shaping": Shaping,
        "surfacing": Surfacing,
    },
    "end-face": {"contouring": EndFaceMilling},
    "bevel": {"generating": CrownGenerating, "surfacing": BevelSurfacing},
    "worm": {"threading": Threading},
    "worm wheel": {"hobbing": WheelHobbing, "surfacing": WheelSurfacing},
    "face wheel": {"shaping": FaceShaping, "surfacing": WheelSurfacing},
}
#: The ends of the names of a blank's programs, in their order.
BLANK_STAGES = ("", "-top")
#: For each form and stage: the name of the process, the process, and the kind of its tool.
BLANKS: dict[str, tuple[str, type[Contouring | Surfacing], str]] = {
    "spur": ("contouring", Contouring, "end-mill"),
    "end-face": ("contouring", Contouring, "end-mill"),
    "bevel": ("surfacing", BevelSurfacing, "ball"),
    "worm": ("contouring", Contouring, "end-mill"),
    "worm wheel": ("contouring", Contouring, "end-mill"),
    "face wheel": ("contouring", BandMilling, "end-mill"),
    "face wheel-top": ("surfacing", BandSurfacing, "ball"),
}
