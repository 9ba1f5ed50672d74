"""NRRD files, with what ITK leaves out: their unit, their checksum, and what a voxel's components are."""

import gzip
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import SimpleITK as sitk

from itkadapters.images.calibration import convert_units
from itkadapters.images.completeness import is_complete
from itkadapters.images.directions import DIRECTED, in_other_axes
from itkadapters.images.geometry import grid_of, image_on, scaled, set_geometry
from itkadapters.images.itk_io import CHECK_VOXEL_FILE, damaged, read_header, read_voxels
from itkadapters.images.labels import content_of
from itkadapters.images.limits import check_one_volume
from itkadapters.images.loaded import Alteration, LoadedImage
from itkadapters.images.nrrd_header import NrrdHeader, copy_with_fields, read_nrrd_header
from itkadapters.images.sampling import voxels_of
from itkadapters.images.segments import holds_labels, read_segments
from itkadapters.images.statements import Components, state
from warpsolver.basics import Finding, InputError
from warpsolver.basics.arrays import Array, lengths

TENSOR_KINDS = {
    (2, 3): "2D-symmetric-matrix",
    (2, 4): "2D-matrix",
    (3, 6): "3D-symmetric-matrix",
    (3, 7): "3D-masked-symmetric-matrix",
    (3, 9): "3D-matrix",
}
"""By dimension and number of components."""

_VECTOR_KINDS: dict[str, Components] = {
    **dict.fromkeys(("vector", "2-vector", "3-vector"), "vector"),
    **dict.fromkeys(("covariant-vector", "normal", "3-gradient", "3-normal"), "covariant-vector"),
}
_SPATIAL_KINDS = ("domain", "space", "time", "none", "???")
_CHANNEL_KINDS = ("list", "rgb-color", "3-color", "hsv-color", "xyz-color", "quaternion")
_SIGNS_TO_LPS = {
    **dict.fromkeys(("ras", "right-anterior-superior"), (-1, -1, 1)),
    **dict.fromkeys(("las", "left-anterior-superior"), (1, -1, 1)),
}
_GZIP, _TEXT = ("gz", "gzip"), ("ascii", "text", "txt")
_LONGEST_NUMBER = 500
_BLOCK_BYTES = 1 << 20


@np.errstate(all="ignore")  # A damaged header's numbers may overflow before they are refused.
def read_nrrd(path: Path, subject: str) -> LoadedImage:
    own = read_nrrd_header(path)
    if (encoding := own.fields.get("encoding", "").lower()) in ("bz2", "bzip2"):
        raise InputError(f"{subject} is compressed with bzip2, which ITK cannot decode; save it raw or with gzip.")
    try:
        if not own.is_safe_to_parse or (encoding in _TEXT and _has_endless_number(path, own)):
            raise damaged(subject)
        with _as_itk_reads_it(path, own) as readable:
            header = read_header(readable, "NrrdImageIO", subject)
            if header is None or not is_complete(header):
                raise damaged(subject)
            check_one_volume(header.GetSize(), subject)
            image, segments = read_voxels(header, subject), read_segments(header)
        if encoding in _GZIP:
            _verify_checksum(path, own)
        _place(image, own)
        kind = "channels" if segments and image.GetNumberOfComponentsPerPixel() > 1 else _components(image, own)
        image, findings = _in_lps_axes(image, kind, own, subject) if kind in DIRECTED else (image, ())
    except FileNotFoundError:
        raise damaged(subject, CHECK_VOXEL_FILE) from None
    except (ValueError, IndexError, TypeError, EOFError, gzip.BadGzipFile, zlib.error):
        raise damaged(subject) from None
    state(image, is_labels=holds_labels(segments), components=kind)
    return LoadedImage(image, path.name, (*convert_units(image, _units(own), subject), *findings), segments=segments)


def _kind_of(own: NrrdHeader) -> str:
    """Of the axis that is not one of space; "" if there is none."""
    return next((kind for kind in map(str.lower, own.words("kinds")) if kind not in _SPATIAL_KINDS), "")


def signs_to_lps(own: NrrdHeader, d: int) -> Array:
    return np.array(_SIGNS_TO_LPS.get(own.fields.get("space", "").lower(), (1, 1, 1))[:d], float)


@contextmanager
def _as_itk_reads_it(path: Path, own: NrrdHeader) -> Iterator[Path]:
    """SimpleITK refuses tensors, and a slice that lies in space. It takes them as a list, and as a thin volume."""
    changes = {}
    if "matrix" in _kind_of(own):
        changes["kinds"] = " ".join("list" if "matrix" in kind.lower() else kind for kind in own.words("kinds"))
    if (steps := own.vectors("spacedirections")).shape == (3, 2):
        normal = np.cross(*steps.T)
        normal *= np.linalg.norm(steps, axis=0).min() / np.linalg.norm(normal)
        added = {"sizes": "1", "space directions": f"({','.join(map(repr, normal.tolist()))})", "kinds": "domain"}
        added |= {"centers": "???", "centerings": "???", "labels": '""', "units": '""', "thicknesses": "nan"}
        for name, value in added.items():
            if present := changes.get(name) or own.fields.get(name.replace(" ", "")):
                changes[name] = f"{present} {value}"
        changes["dimension"] = str(len(own.words("sizes")) + 1)
    if not changes:
        yield path
        return
    if detached := own.fields.get("datafile"):
        changes["data file"] = str(path.absolute().parent / detached)
    with tempfile.TemporaryDirectory() as folder:
        copy_with_fields(path, own, changes, copy := Path(folder, "plain.nhdr" if detached else "plain.nrrd"))
        yield copy


def _voxel_files(path: Path, own: NrrdHeader) -> Iterator[BinaryIO]:
    """Each open where its voxels start."""
    name = own.fields.get("datafile")
    if name and not (path.parent / name).is_file():  # a list or a pattern of files
        listed = own.lines[own.lines.index(next(line for line in own.lines if name in line)) + 1 :]
        files = [path.parent / line for line in listed] if name.startswith("LIST") else _numbered(path.parent, name)
    else:
        files = [path.parent / name if name else path]
    for each in files:
        with each.open("rb") as file:
            file.seek(0 if name else own.length)
            for _ in zip(range(int(own.fields.get("lineskip", 0))), iter(file.readline, b""), strict=False):
                pass
            yield file


def _has_endless_number(path: Path, own: NrrdHeader) -> bool:
    """ITK reads each number of a text into a fixed buffer."""
    lines = (line for file in _voxel_files(path, own) for line in file)
    return any(len(word) > _LONGEST_NUMBER for line in lines if len(line) > _LONGEST_NUMBER for word in line.split())


def _verify_checksum(path: Path, own: NrrdHeader) -> None:
    """ITK stops inflating once it has enough bytes, which may be other ones."""
    for file in _voxel_files(path, own):
        with gzip.open(file) as stream:
            while stream.read(_BLOCK_BYTES):
                pass


def _numbered(folder: Path, pattern: str) -> Iterable[Path]:
    form, first, last, step = pattern.split()[:4]
    return (folder / (form % k) for k in range(int(first), int(last) + (1 if int(step) > 0 else -1), int(step)))


def _place(image: sitk.Image, own: NrrdHeader) -> None:
    """Some versions of ITK mirror the wrong axis of a left-anterior-superior space."""
    if image.GetDimension() == 3 and signs_to_lps(own, 3).tolist() == [1, -1, 1]:
        grid, stated = grid_of(image), own.vectors("spacedirections")
        if stated.size and not np.allclose(grid.steps[:, :2], (signs_to_lps(own, 3)[:, None] * stated)[:, :2]):
            set_geometry(image, scaled(grid, np.array([-1.0, -1, 1])))


def _units(own: NrrdHeader) -> list[str]:
    kinds = own.words("kinds") or ["domain"] * len(own.words("units"))
    by_axis = [unit for unit, kind in zip(own.words("units"), kinds, strict=False) if kind.lower() in _SPATIAL_KINDS]
    return own.words("spaceunits") or by_axis


def _components(image: sitk.Image, own: NrrdHeader) -> Components:
    kind, voxels = _kind_of(own), voxels_of(image)
    d, count = image.GetDimension(), voxels.shape[-1]
    if any(line.startswith("DWMRI_gradient") for line in own.lines):
        return "diffusion"
    if voxels.dtype.kind == "f" and kind == TENSOR_KINDS.get((d, count), "").lower() != "":
        return "tensor"
    if voxels.dtype.kind == "f" and kind in _VECTOR_KINDS and count == d:
        # ITK calls any components a vector, colours and probabilities too.
        is_meant = kind != "vector" or "measurementframe" in own.fields or _are_no_channels(voxels)
        return _VECTOR_KINDS[kind] if is_meant else "unstated"
    # A list of signed numbers may yet be directions, which is worth a warning when it is warped.
    is_channels = kind in _CHANNEL_KINDS and (kind != "list" or voxels.dtype.kind == "u") and count > 1
    return "channels" if is_channels else "unstated"


def _are_no_channels(voxels: Array) -> bool:
    """Whether some components are negative, or every voxel that has any is a unit vector."""
    if (voxels < 0).any():
        return True
    sizes = lengths(voxels.reshape(-1, voxels.shape[-1]))
    return bool((sizes > 0).any() and np.allclose(sizes[sizes > 0], 1, atol=1e-3) and content_of(voxels) != "labels")


def _in_lps_axes(
    image: sitk.Image, kind: Components, own: NrrdHeader, subject: str
) -> tuple[sitk.Image, tuple[Finding, ...]]:
    d = image.GetDimension()
    frame = own.vectors("measurementframe") if "measurementframe" in own.fields else np.eye(d)
    to_lps = signs_to_lps(own, d)[:, None] * frame.reshape(d, d) / np.linalg.norm(frame, axis=0)
    if not np.isfinite(to_lps).all():
        raise ValueError("the measurement frame is not one")
    if np.allclose(to_lps, np.eye(d)):
        return image, ()
    voxels = voxels_of(image)
    turned = np.empty_like(voxels)
    for old, new in zip(voxels, turned, strict=True):
        new[...] = in_other_axes(old.reshape(-1, old.shape[-1]), kind, to_lps).reshape(old.shape)
    sentence = f"{subject} holds directions along other axes, so their components were converted to LPS."
    return image_on(grid_of(image), turned), (Alteration("directions-in-lps", sentence),)
