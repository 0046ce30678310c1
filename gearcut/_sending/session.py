"""`connect`: a Klipper board held open, with the work zero that lasts as long as that."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from queue import SimpleQueue
from typing import Self

from gearcut._sending.attendant import Attendant
from gearcut._sending.positions import read_position
from machine.bundled import load
from machine.description import Machine
from machine.link import klipper_moves
from machine.link.klipper_config import Timing, configure
from machine.link.klipper_link import Link
from machine.link.klipper_pins import Pinout, has_pins, pinout_of, unwired
from machine.link.klipper_rig import Rig
from machine.link.ports import Wiring, open_port
from machine.link.run import Port, Requests
from machine.link.virtual_klipper import VirtualKlipper
from machine.steps.drives import drives_of
from machine.steps.stream import Drive
from profiles.refusal import Refusal

BAUD = 250_000
#: A virtual board's time passes in long strides, and its clock is fast, which makes for long runs.
#: No time here may come to half of that clock's range.
_VIRTUAL = Timing(lead=1.5, piece=0.75, report=0.25, spindle=2.5, drivers=5.0, backlog=65_536)
_STRIDE, _FREQUENCY = 0.25, 400_000_000


class Session:
    """A connected board. Its drivers hold from the first jog or position until it is closed."""

    def __init__(
        self,
        port: Port,
        drives: Sequence[Drive],
        pinout: Pinout,
        machine: Machine | None,
        now: Callable[[], float] = time.monotonic,
        timing: Timing | None = None,
        virtual: bool = False,
    ) -> None:
        """Use `gearcut.connect`."""
        self._port, self._machine, self._virtual = port, machine, virtual
        timing = timing or Timing()
        klipper_moves.warm_up(drives)
        link = Link(port, now)
        link.connect()
        if virtual:
            pinout = pinout.on(list(link.dictionary.enumeration("pin")))
        self._rig = Rig(link, pinout, configure(link, pinout, timing), timing, drives)
        self._attendant = Attendant(self._rig)

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(drive.letter for drive in self._rig.places.drives)

    @property
    def position(self) -> dict[str, float]:
        """From work zero, in mm and degrees, of each axis whose position has been set."""
        return self._rig.places.position

    def inputs(self) -> dict[str, bool]:
        """Whether each limit and stop input is tripped, by its name."""
        tripped = self._attendant.do(lambda _: self._rig.tripped())
        return {switch.label: switch in tripped for switch in self._rig.pinout.switches}

    def set_position(self, position: str | Mapping[str, float]) -> None:
        """Say where axes stand now, as `"X0 Y60"` or `{"X": 0, "Y": 60}`. Nothing moves."""
        figures = self._read(position) if isinstance(position, str) else position

        def task(_: object) -> None:
            self._rig.places.set(figures)
            self._rig.power(True)

        self._attendant.do(task)

    def jog(
        self,
        axis: str,
        distance: float,
        *,
        speed: float = klipper_moves.JOG,
        requests: Requests | None = None,
    ) -> bool:
        """**Move one axis** by mm or degrees, at a share of its top speed, and wait for that.

        Returns False if a request to hold or stop cut it short.
        """
        asked: Requests = requests or SimpleQueue()
        return self._attendant.do(
            lambda tell: klipper_moves.jog(self._rig, axis, distance, speed, asked, tell),
            asked,
        )

    def close(self) -> None:
        """Switch the drivers off, and with that give up work zero."""
        with closing(self._port):
            self._attendant.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(self, text: str) -> dict[str, float]:
        return read_position(text, bool(self._machine and self._machine.units == "inch"))


def connect(
    machine: str | Path,
    *,
    port: str | None = None,
    baud: int | None = None,
    dry_run: bool = False,
) -> Session:
    """Open a Klipper board, and give it the pins in a machine file. Nothing moves."""
    if not port and not dry_run:
        raise Refusal("No port is named.", "Give --port; `gearcut ports` lists them.")
    found = load(Machine, "machine", os.fspath(machine), Path())
    return opened(None if dry_run else port, Wiring(baud or BAUD, "8N1"), drives_of(found), found)


def opened(
    name: str | None, wiring: Wiring, drives: Sequence[Drive], machine: Machine | None
) -> Session:
    """On the port of that name, or with none on a virtual board."""
    if machine and (name or has_pins(machine)):
        pinout = pinout_of(machine)
    else:
        pinout = unwired([drive.letter for drive in drives])
    if not name:
        board = VirtualKlipper(frequency=_FREQUENCY, pace=_STRIDE, queue_size=65_535, record=False)
        return Session(board, drives, pinout, machine, board.now, _VIRTUAL, virtual=True)
    with ExitStack() as stack:
        port = stack.enter_context(closing(open_port(name, wiring)))
        session = Session(port, drives, pinout, machine)
        stack.pop_all()
    return session
