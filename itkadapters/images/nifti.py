"""NIfTI files, whose header holds two accounts of the geometry, the qform and the sform.

Where ITK can read the file, its choice between them stands, because landmarks placed in Slicer follow it.
nibabel reads what ITK refuses or misplaces: sheared grids, voxel sizes that contradict the sform, and NIfTI-2.
"""

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itkadapters.images.completeness import holds_bytes, is_complete
from itkadapters.images.itk_io import damaged, read_header, read_voxels
from itkadapters.images.limits import check_geometry, check_size
from itkadapters.images.nifti_forms import HEADER_BYTES, in_lps_millimetres, partner, read_forms
from itkadapters.images.regridding import POSITION_TOLERANCE_MM, is_orthogonal, volume_from_affine
from warpsolver.basics import Finding, InputError, MissingPackageError, import_optional
from warpsolver.basics.arrays import Array, lengths

# The qform's rotation loses half its digits near a half turn, which is the usual orientation of a scan.
_QFORM_ROUNDING_MM = 1.0


@np.errstate(all="ignore")  # A damaged header's numbers may overflow before they are refused.
def read_nifti(path: Path, subject: str) -> tuple[sitk.Image, tuple[Finding, ...]]:
    header = read_header(path, "NiftiImageIO", subject)
    if header is None:
        return _read_with_nibabel(path, subject)
    if not is_complete(header):
        raise damaged(subject)
    if header.GetDimension() < 3:
        return read_voxels(header, subject), ()
    forms = read_forms(path)
    sform, qform, itk_form = forms.sform, forms.qform, _affine_of(header)
    if sform is None:
        return read_voxels(header, subject), (_no_orientation(subject),) if qform is None else ()

    size = header.GetSize()[:3]
    sform_gap = _largest_gap(sform, itk_form, size)
    if sform_gap > POSITION_TOLERANCE_MM and (qform is None or _is_approximated(sform, qform, forms.sform_is_scanner)):
        image, regridding = _read_with_nibabel(path, subject)
        return image, (*regridding, _placed_unlike_itk(subject, sform_gap))
    qform_gap = 0.0 if qform is None else _largest_gap(qform, itk_form, size)
    chosen, gap = ("qform", sform_gap) if sform_gap > qform_gap else ("sform", qform_gap)
    return read_voxels(header, subject), (_forms_disagree(subject, chosen, gap),) if gap > _QFORM_ROUNDING_MM else ()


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
    if math.prod(file.shape[3:]) > 1:
        raise InputError(
            f"{subject} holds several volumes (its size is {' × '.join(map(str, file.shape))}); "
            "save the one to register as a file of its own."
        )
    if not holds_bytes(Path(stored.file_like), stored.offset + math.prod(file.shape) * stored.dtype.itemsize):
        raise damaged(subject)
    affine = in_lps_millimetres(file.affine[:3], units)
    check_geometry(affine[:, :3], affine[:, 3], subject)
    if file.header["sform_code"] <= 0 and file.header["qform_code"] <= 0:
        raise InputError(f"{subject} does not say how it lies in the patient; export it again with its orientation.")
    return volume_from_affine(_real_values(stored, subject), affine[:, :3], affine[:, 3], subject)


def _real_values(stored: Any, subject: str) -> Array:
    """Scaled voxels in the order (k, j, i), with colours last."""
    voxels = np.asarray(stored.get_unscaled()).reshape((*stored.shape, 1, 1)[:3]).T
    if voxels.dtype.names:
        return np.stack([voxels[colour] for colour in voxels.dtype.names], axis=-1)
    if voxels.dtype.kind not in "iuf" or voxels.dtype.itemsize > 8:
        raise InputError(f"{subject} has pixels of the type '{voxels.dtype}'; convert them to plain numbers.")
    if (stored.slope, stored.inter) != (1, 0):
        return np.asarray(voxels * np.float32(stored.slope) + np.float32(stored.inter), np.float32)
    return voxels.astype(voxels.dtype.newbyteorder("="), copy=False)
