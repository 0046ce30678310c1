"""The one machine that the console runs, whichever tab asks."""

from gearcut._console.folder import Folder
from machine.link.run import Request


class Operator:
    def __init__(self, folder: Folder) -> None:
        self.running, self.summary = False, "Not connected"

    def request(self, request: Request) -> None:
        """Nothing is connected."""

    def close(self) -> None:
        """Nothing is connected."""
