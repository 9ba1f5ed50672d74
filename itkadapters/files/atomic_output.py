"""Outputs that appear whole or not at all.

Results are written into a hidden staging folder on the destination's disk and then moved into place. The staging folder
holds `new/` (the results), `old/` (what they replace), a lock that ends with its process, and a journal while entries
are being moved. From these, the next write to the same folder undoes whatever a killed process left half done.
"""

import errno
import fnmatch
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from warpsolver.basics import OutputError, list_in_words

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

PathLike = str | os.PathLike[str]

_TO_REPLACE = "add --overwrite (in Python, overwrite=True)"
_STAGING_PREFIX = ".slicerwarp-partial-"


def check_output(
    path: PathLike,
    overwrite: bool,
    *,
    folder: bool | None = None,
    owned: Sequence[str] = (),
    inputs: Iterable[PathLike] = (),
) -> None:
    """Refuse, before any long work, an output that cannot or may not be written. Changes nothing.

    `folder` says whether the output is a folder or a file, if that is known; see `staged_folder` for the rest.
    """
    path = Path(path)
    with _as_output_error(path):
        if path.is_dir():
            if folder is False:
                raise OutputError(f"{path} is a folder; give the name of a file to write.")
            if not overwrite and _entries(path):
                raise OutputError(f"The folder {path} is not empty; choose another, or {_TO_REPLACE}.")
            _protect_inputs(_owned_entries(path, owned), inputs)
        elif os.path.lexists(path):
            if folder or not path.is_file():
                raise OutputError(f"{path} exists and is not a {'folder' if folder else 'file'}; choose another name.")
            _protect_inputs([path], inputs)
            _refuse_existing([path], overwrite)
        home = _nearest_folder(path)
        if not os.access(home, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, f"no permission to write in {home}")


@contextmanager
def staged_file(path: PathLike, overwrite: bool, *, inputs: Sequence[PathLike] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same file name; on success it, and any file written beside it, move into place.

    None of `inputs` is ever replaced.
    """
    path = Path(path)
    with _as_output_error(path), _staging(path, overwrite, folder=False, inputs=inputs) as staging:
        staged = staging / "new" / path.name
        yield staged
        staged.stat()  # Some writers fail without a word.
        # A header such as .mhd arrives after the data that it names.
        names = sorted((entry.name for entry in staged.parent.iterdir()), key=lambda name: name == path.name)
        replaced = [path.parent / name for name in names if os.path.lexists(path.parent / name)]
        _protect_inputs(replaced, inputs)
        _refuse_existing(replaced, overwrite)
        if folders := [str(entry) for entry in replaced if entry.is_dir()]:
            raise OutputError(f"{folders[0]} is a folder and stands in the way of {path.name}; choose another name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        if len(names) == 1:
            staged.replace(path)
        else:
            _exchange(staging, path.parent, names, replaced)


@contextmanager
def staged_folder(
    path: PathLike, overwrite: bool, owned: Sequence[str] = (), *, inputs: Sequence[PathLike] = ()
) -> Iterator[Path]:
    """Yield an empty temporary folder whose entries move into the folder `path` on success.

    In an existing folder, they replace entries of the same name, and earlier results that match a glob pattern of
    `owned` are removed. Everything else stays. If one of `inputs` would go, nothing is written.
    """
    path = Path(path)
    with _as_output_error(path), _staging(path, overwrite, folder=True, owned=owned, inputs=inputs) as staging:
        staged = staging / "new"
        yield staged
        if not path.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged.rename(path)
            return
        names = sorted(entry.name for entry in staged.iterdir())
        namesakes = [path / name for name in names if os.path.lexists(path / name)]
        replaced = sorted({*namesakes, *_owned_entries(path, owned)})
        _protect_inputs(replaced, inputs)
        _refuse_existing(replaced, overwrite)
        _exchange(staging, path, names, replaced)


@contextmanager
def _as_output_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "free some space or choose another disk" if full else "choose a place where you can write"
        raise OutputError(f"{path} cannot be written ({error.strerror or error}); {remedy}.") from error


def _entries(folder: Path) -> list[Path]:
    return [entry for entry in folder.iterdir() if not entry.name.startswith(_STAGING_PREFIX)]


def _owned_entries(folder: Path, owned: Sequence[str]) -> list[Path]:
    return [entry for entry in _entries(folder) if any(fnmatch.fnmatchcase(entry.name, name) for name in owned)]


def _nearest_folder(path: Path) -> Path:
    """`path` if it is a folder, else the closest folder above it that exists."""
    path = path.absolute()
    nearest = path if path.is_dir() else next((parent for parent in path.parents if os.path.lexists(parent)), path)
    if not nearest.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, f"{nearest} is not a folder")
    return nearest


def _refuse_existing(replaced: list[Path], overwrite: bool) -> None:
    if replaced and not overwrite:
        verb = "exists" if len(replaced) == 1 else "exist"
        raise OutputError(f"{list_in_words(map(str, replaced))} already {verb}; choose another name, or {_TO_REPLACE}.")


def _protect_inputs(replaced: list[Path], inputs: Iterable[PathLike]) -> None:
    for source in inputs:
        real = Path(source).resolve()
        places = [place for place in (real, *real.parents) if place.exists()]
        for entry in replaced:
            if entry.exists() and any(entry.samefile(place) for place in places):
                raise OutputError(f"Writing {entry} would replace the input {source}; choose another output.")


@contextmanager
def _staging(
    path: Path, overwrite: bool, *, folder: bool, owned: Sequence[str] = (), inputs: Sequence[PathLike]
) -> Iterator[Path]:
    home = _nearest_folder(path)
    _clear_abandoned(home)
    check_output(path, overwrite, folder=folder, owned=owned, inputs=inputs)
    staging = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=home))
    try:
        with (staging / "lock").open("wb", buffering=0) as lock:
            # Only a lock that was held gets content, so a folder still being set up never looks abandoned.
            if _try_lock(lock):
                lock.write(b"held")
            (staging / "new").mkdir()
            try:
                yield staging
            finally:
                _undo_exchange(staging)
    finally:
        # A journal that remains means that `old/` still holds earlier results.
        if not (staging / "journal").exists():
            shutil.rmtree(staging, ignore_errors=True)


def _exchange(staging: Path, folder: Path, names: list[str], replaced: list[Path]) -> None:
    """Move `replaced` out of `folder` and the new entries in, such that `_undo_exchange` can reverse any part of it."""
    (staging / "old").mkdir()
    journal = {"folder": os.path.relpath(folder.resolve(), staging.parent.resolve()), "names": names}
    (staging / "journal.new").write_text(json.dumps(journal), encoding="ascii")
    (staging / "journal.new").rename(staging / "journal")
    for entry in replaced:
        entry.rename(staging / "old" / entry.name)
    for name in names:
        (staging / "new" / name).rename(folder / name)
    (staging / "journal").unlink()


def _undo_exchange(staging: Path) -> None:
    if not (staging / "journal").exists():
        return
    journal = json.loads((staging / "journal").read_text(encoding="ascii"))
    folder = staging.parent / journal["folder"]
    targets = [folder / name for name in journal["names"]]
    if not all(target.parent.resolve().is_relative_to(staging.parent.resolve()) for target in targets):
        raise OSError(errno.EINVAL, f"{staging} is damaged")
    for target in targets:
        if os.path.lexists(target) and not os.path.lexists(staging / "new" / target.name):
            target.rename(staging / "new" / target.name)
    for entry in list((staging / "old").iterdir()):
        entry.rename(folder / entry.name)
    (staging / "journal").unlink()


def _clear_abandoned(home: Path) -> None:
    """Restore and tidy up after processes that were killed while writing in `home`."""
    for staging in home.glob(_STAGING_PREFIX + "*"):
        # What cannot be cleared, such as another user's folder, does not stand in the way of new results.
        with suppress(OSError, ValueError, KeyError, TypeError):
            with (staging / "lock").open("r+b", buffering=0) as lock:
                if not (staging / "lock").stat().st_size or not _try_lock(lock):
                    continue
                _undo_exchange(staging)
            shutil.rmtree(staging)


def _try_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
