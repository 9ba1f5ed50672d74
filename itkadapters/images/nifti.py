"""NIfTI files, whose header holds two accounts of the geometry, the qform and the sform.

Where ITK can read the file, its choice between them stands, because landmarks placed in Slicer follow it.
nibabel reads what ITK refuses or misplaces: sheared grids, voxel sizes that contradict the sform, tensors, NIfTI-2,
and 2D slices that are not axial.
"""

import gzip
import itertools
import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itkadapters.images.completeness import holds_bytes
from itkadapters.images.itk_io import damaged, read_header
from itkadapters.images.limits import check_geometry, check_one_volume, check_size
from itkadapters.images.nifti_forms import (
    DISPLACEMENT_INTENT,
    HEADER_BYTES,
    LABEL_INTENTS,
    MATRIX_INTENT,
    SYMMETRIC_INTENT,
    in_lps_millimetres,
    partner,
    read_forms,
    read_intent,
)
from itkadapters.images.nifti_voxels import read_nifti_voxels
from itkadapters.images.regridding import POSITION_TOLERANCE_MM, is_orthogonal, volume_from_affine
from itkadapters.images.sampling import voxels_of
from itkadapters.images.statements import Statements, attach
from warpsolver.basics import Finding, InputError, MissingPackageError, import_optional
from warpsolver.basics.arrays import Array, lengths

# The qform's rotation loses half its digits near a half turn, which is the usual orientation of a scan.
_QFORM_ROUNDING_MM = 1.0
_AXIAL = 1e-3  # the slope of a slice, which that rounding gives it too


@np.errstate(all="ignore")  # A damaged header's numbers may overflow before they are refused.
def read_nifti(path: Path, subject: str) -> tuple[sitk.Image, tuple[Finding, ...]]:
    header = read_header(path, "NiftiImageIO", subject)
    try:
        image, findings = _read_with_nibabel(path, subject) if header is None else _read_placed(header, path, subject)
    except (gzip.BadGzipFile, EOFError, struct.error, zlib.error):
        raise damaged(subject) from None
    attach(image, _stated(read_intent(path), voxels_of(image)))
    return image, findings


def _stated(intent: int, voxels: Array) -> Statements:
    """Only displacements have known axes. The intent "vector" is what ITK gives any components."""
    if intent == DISPLACEMENT_INTENT and voxels.shape[-1] == voxels.ndim - 1 and voxels.dtype.kind == "f":
        return Statements(components="vector")
    if intent in (MATRIX_INTENT, SYMMETRIC_INTENT) and voxels.shape[-1] > 1:
        return Statements(components="unframed-tensor")
    return Statements(is_labels=intent in LABEL_INTENTS)


def _read_placed(header: sitk.ImageFileReader, path: Path, subject: str) -> tuple[sitk.Image, tuple[Finding, ...]]:
    forms = read_forms(path)
    sform, qform = forms.sform, forms.qform
    if header.GetDimension() < 3:  # ITK would flatten a slice that is not axial onto the axial plane
        form = qform if sform is None else sform
        is_axial = form is None or np.abs(form[2, :2]).max() <= _AXIAL * np.abs(form[:, :2]).max()
        return (read_nifti_voxels(header, subject), ()) if is_axial else _read_with_nibabel(path, subject)
    if sform is None:
        return read_nifti_voxels(header, subject), (_no_orientation(subject),) if qform is None else ()

    itk_form = _affine_of(header)
    size = header.GetSize()[:3]
    sform_gap = _largest_gap(sform, itk_form, size)
    if sform_gap > POSITION_TOLERANCE_MM and (qform is None or _is_approximated(sform, qform, forms.sform_is_scanner)):
        image, regridding = _read_with_nibabel(path, subject)
        return image, (*regridding, _placed_unlike_itk(subject, sform_gap))
    qform_gap = 0.0 if qform is None else _largest_gap(qform, itk_form, size)
    chosen, gap = ("qform", sform_gap) if sform_gap > qform_gap else ("sform", qform_gap)
    findings = (_forms_disagree(subject, chosen, gap),) if gap > _QFORM_ROUNDING_MM else ()
    return read_nifti_voxels(header, subject), findings


def _is_approximated(sform: Array, qform: Array, is_scanner: bool) -> bool:
    """A qform cannot hold shear. If it describes the same space as a sheared sform, it only approximates that."""
    same_start = np.linalg.norm(sform[:, 3] - qform[:, 3]) <= POSITION_TOLERANCE_MM
    return not is_orthogonal(sform[:, :3]) and bool(same_start or is_scanner)


def _affine_of(header: sitk.ImageFileReader) -> Array:
    dimension = header.GetDimension()
    steps = np.reshape(header.GetDirection(), (dimension, dimension)) * header.GetSpacing()
    return np.column_stack([steps[:3, :3], header.GetOrigin()[:3]])


def _largest_gap(first: Array, second: Array, size: tuple[int, ...]) -> float:
    corners = np.array(list(itertools.product(*[(0, n - 1) for n in size], [1])))
    return float(lengths(corners @ (first - second).T).max())


def _no_orientation(subject: str) -> Finding:
    sentence = (
        f"{subject} does not say how it lies in the patient, so left and right are a guess, the same as Slicer's."
    )
    return Finding("no-orientation", sentence, "warning")


def _forms_disagree(subject: str, chosen: str, gap: float) -> Finding:
    sentence = (
        f"{subject} holds two positions (qform and sform) that differ by up to {gap:.1f} mm; the {chosen} was used, "
        "as in ITK and Slicer, so points picked in other programs may not fit."
    )
    return Finding("nifti-forms-disagree", sentence, "warning")


def _placed_unlike_itk(subject: str, gap: float) -> Finding:
    sentence = (
        f"{subject} was placed by its sform, which ITK and Slicer do not follow for this file; "
        f"points picked there may be up to {gap:.1f} mm off."
    )
    return Finding("nifti-sform-used", sentence, "warning")


def _read_with_nibabel(path: Path, subject: str) -> tuple[sitk.Image, tuple[Finding, ...]]:
    try:
        nibabel = import_optional("nibabel", f"{subject} has a header that ITK cannot follow, so reading it")
    except MissingPackageError:
        if not holds_bytes(partner(path, ".hdr"), HEADER_BYTES):
            raise damaged(subject) from None
        raise
    try:
        file = nibabel.load(path, mmap=False)
        units, stored = int(file.header["xyzt_units"]), file.dataobj
    except Exception:  # nibabel's header errors share no base class
        raise damaged(subject) from None
    check_size(file.shape, stored.dtype.itemsize, subject)
    intent = read_intent(path)
    has_components = intent >= MATRIX_INTENT and len(file.shape) == 5  # they lie along the fifth axis
    check_one_volume(file.shape[:4] if has_components else file.shape, subject)
    if not holds_bytes(Path(stored.file_like), stored.offset + math.prod(file.shape) * stored.dtype.itemsize):
        raise damaged(subject)
    affine = in_lps_millimetres(file.affine[:3], units)
    if (*file.shape, 1, 1)[2] == 1 and not affine[:, 2].any():  # a single slice needs no third axis
        normal = np.cross(*affine[:, :2].T)
        affine[:, 2] = normal / np.linalg.norm(normal)
    check_geometry(affine[:, :3], affine[:, 3], subject)
    if file.header["sform_code"] <= 0 and file.header["qform_code"] <= 0:
        raise InputError(f"{subject} does not say how it lies in the patient; export it again with its orientation.")
    voxels = _real_values(stored, subject)
    stated = _stated(intent, voxels.reshape(*voxels.shape[:3], -1))
    if stated.components == "vector":
        voxels = voxels * np.array([-1, -1, 1], voxels.dtype)
    return volume_from_affine(voxels, affine[:, :3], affine[:, 3], stated, subject)


def _real_values(stored: Any, subject: str) -> Array:
    """Scaled voxels in the order (k, j, i), with components last."""
    voxels = np.asarray(stored.get_unscaled()).reshape(*(*stored.shape, 1, 1)[:3], -1).transpose(2, 1, 0, 3)
    voxels = voxels[..., 0] if voxels.shape[-1] == 1 else voxels
    if voxels.dtype.names:
        return np.stack([voxels[colour] for colour in voxels.dtype.names], axis=-1)
    if voxels.dtype.kind not in "iuf" or voxels.dtype.itemsize > 8:
        raise InputError(f"{subject} has pixels of the type '{voxels.dtype}'; convert them to plain numbers.")
    if (stored.slope, stored.inter) != (1, 0):
        real = np.float64 if voxels.dtype.itemsize == 8 else np.float32
        return np.asarray(voxels * real(stored.slope) + real(stored.inter), real)
    return voxels.astype(voxels.dtype.newbyteorder("="), copy=False)
