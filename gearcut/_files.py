"""Writing a set of files so that none is ever seen half-written."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path

from profiles.refusal import Refusal

#: By name: the bytes to write, a file to copy, or None to remove it.
Files = dict[str, bytes | Path | None]


def _unwritable(path: Path, reason: object) -> Refusal:
    return Refusal(f"{path} cannot be written ({reason}).", "Choose another folder with -o.")


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be made or written to."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise _unwritable(folder, error.strerror) from None
    if not nearest.is_dir():
        raise _unwritable(folder, f"{nearest} is a file")
    if not os.access(nearest, os.W_OK):
        raise _unwritable(folder, "permission denied")


def write_files(folder: Path, files: Mapping[str, bytes | Path | None]) -> None:
    """Write or copy each file whole; None removes it. No name changes until all are on disk."""
    staged: dict[Path, Path] = {}
    target = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            target = folder / name
            if target.is_dir():
                raise _unwritable(target, "it is a folder")
            if data is not None:
                staged[target] = folder / f".{secrets.token_hex(6)}.part"
                with staged[target].open("xb") as file:
                    if isinstance(data, Path):
                        with data.open("rb") as source:
                            shutil.copyfileobj(source, file)
                    else:
                        file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
        for name, data in files.items():
            target = folder / name
            if data is None:
                target.unlink(missing_ok=True)
        for target, temporary in staged.items():
            temporary.replace(target)
    except OSError as error:
        raise _unwritable(target, error.strerror) from None
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
