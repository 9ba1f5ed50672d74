"""What a result depends on, in one digest: the content of its inputs, its options, and this program's version."""

import dataclasses
import hashlib
import inspect
import json
import re
from collections.abc import Callable
from pathlib import Path

from itkadapters.dicom.scanning import files_below
from itkadapters.images.nifti_forms import partner
from itkadapters.series.sidecars import sidecars_of
from slicerwarp.batch.cases import CARRY, Case
from slicerwarp.fit_and_register import register
from slicerwarp.version import __version__
from warpsolver.basics import InputError
from warpsolver.models.options import Options

_DEFAULTS = {
    **{name: parameter.default for name, parameter in inspect.signature(register).parameters.items()},
    **dataclasses.asdict(Options()),
    "format": "auto",
}
_DETACHED_DATA = re.compile(rb"^(?:ElementDataFile\s*=|data ?file\s*:)[ \t]*(.*?)\s*$", re.MULTILINE | re.IGNORECASE)
_HEADER_BYTES = 1 << 20


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def input_digest(path: Path) -> str:
    """Of all the files that make up an input, wherever they lie. The suffix counts, as it chooses the reader."""
    files = files_below(path, str(path)) if path.is_dir() else _with_data_files(path)
    digests = [file_digest(file) for file in files if file.is_file()]
    return _digest(sorted(digests) if path.is_dir() else [path.suffix.lower(), *digests])


def fingerprint(case: Case, digest_of: Callable[[Path], str] = input_digest) -> str:
    inputs = {}
    for column, name in case.inputs.items():
        try:
            if not (Path(name).is_file() or Path(name).is_dir()):
                raise InputError(f"The {column} input {name} does not exist; paths are relative to the table.")
            inputs[column] = digest_of(Path(name))
            if column.startswith(CARRY):  # its name is its output's, and the files beside it go along
                inputs[column] = _digest([Path(name).name, inputs[column], *map(digest_of, sidecars_of(Path(name)))])
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"The {column} input {name} cannot be read ({cause}); check its permissions.") from error
    options = {name: value for name, value in case.options.items() if value != _DEFAULTS.get(name)}
    return _digest([__version__, inputs, options])


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _with_data_files(path: Path) -> list[Path]:
    """Analyze, MetaImage and NRRD headers may keep their voxels in other files."""
    files = list(dict.fromkeys([partner(path, ".hdr"), partner(path, ".img")]))
    if path.suffix.lower() not in (".mhd", ".mha", ".nhdr", ".nrrd"):
        return files
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if not (found := _DETACHED_DATA.search(header)) or found[1].upper() == b"LOCAL":
        return files
    name = found[1].decode(errors="surrogateescape")
    if (path.parent / name).is_file():
        return [*files, path.parent / name]
    if name.upper().startswith("LIST"):
        listed = header[found.end() :].decode(errors="surrogateescape").splitlines()
        return [*files, *(path.parent / line.strip() for line in listed if line.strip())]
    numbered = path.parent / re.sub(r"%\d*[di]", "*", re.sub(r"(\s+-?\d+)+$", "", name))
    return [*files, *sorted(numbered.parent.glob(numbered.name))]
