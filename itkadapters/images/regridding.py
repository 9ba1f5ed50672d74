"""Building a volume from parallel slices, regridded if they are tilted, sheared or unevenly spaced."""

import functools

import numpy as np
import SimpleITK as sitk

from itkadapters.images.gaps import gaps_of
from itkadapters.images.geometry import image_on
from itkadapters.images.labels import content_of
from itkadapters.images.limits import check_size
from itkadapters.images.loaded import Alteration
from itkadapters.images.statements import Statements, attach
from warpsolver.basics import Finding
from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Grid

# Headers round positions, some to a tenth of a millimetre. Smaller irregularities are left alone.
POSITION_TOLERANCE_MM = 0.1
_POSITION_TOLERANCE_VOXELS = 0.25
_RIGHT_ANGLE_TOLERANCE = 2e-4
# One pair of nearly coincident slices must not multiply the size of the volume.
_MOST_REFINEMENT = 5


def is_orthogonal(steps: Array) -> bool:
    """Whether the columns are at right angles."""
    axes = steps / np.maximum(np.linalg.norm(steps, axis=0), np.finfo(float).tiny)
    return bool(np.abs(axes.T @ axes - np.eye(axes.shape[1])).max() < _RIGHT_ANGLE_TOLERANCE)


def volume_from_affine(
    voxels: Array, steps: Array, origin: Array, stated: Statements, subject: str
) -> tuple[sitk.Image, tuple[Finding, ...]]:
    """The volume whose voxel (i, j, k) lies at `origin + steps @ (i, j, k)`."""
    positions = origin + np.outer(np.arange(len(voxels)), steps[:, 2])
    return volume_from_slices(voxels, steps[:, :2], positions, float(np.linalg.norm(steps[:, 2])), stated, subject)


def volume_from_slices(
    voxels: Array, pixel_steps: Array, positions: Array, thickness: float, stated: Statements, subject: str
) -> tuple[sitk.Image, tuple[Finding, ...]]:
    """The volume whose voxel `voxels[k, j, i]` lies at `positions[k] + pixel_steps @ (i, j)`.

    The slices are in order, no two at the same depth. `thickness` is the spacing given to a single slice.
    """
    direction = _axes(pixel_steps, positions)
    offsets = (positions - positions[0]) @ direction
    depths = offsets[:, 2]
    in_plane = direction[:, :2].T @ pixel_steps
    spacing = np.append(np.diag(in_plane), depths[-1] / (len(depths) - 1) if len(depths) > 1 else thickness)

    tolerance = np.minimum(POSITION_TOLERANCE_MM, _POSITION_TOLERANCE_VOXELS * spacing)
    tilted = bool((np.abs(offsets[:, :2]) > tolerance[:2]).any())
    skewed = abs(in_plane[0, 1]) * (voxels.shape[1] - 1) > tolerance[0]
    uneven = np.abs(depths - spacing[2] * np.arange(len(depths))).max() > tolerance[2]

    origin, findings = positions[0], []
    if tilted or skewed:
        findings.append(_shear_finding(offsets, tilted, subject))
    new_depths = depths
    if uneven:
        new_depths = _even_depths(depths)
        spacing[2] = new_depths[1]
        findings.append(_gap_finding(depths, spacing[2], subject))
    if findings:
        shifts = offsets[:, :2] if tilted else np.zeros_like(offsets[:, :2])
        voxels, corner = _regrid(voxels, in_plane, shifts, depths, new_depths, stated, subject)
        origin = origin + direction[:, :2] @ corner

    image = image_on(Grid(voxels.shape[2::-1], origin, spacing, direction), voxels)
    attach(image, stated)
    return image, tuple(findings)


def _axes(pixel_steps: Array, positions: Array) -> Array:
    """Orthonormal columns: along the rows, down the slice, and from the first slice towards the last."""
    row = pixel_steps[:, 0] / np.linalg.norm(pixel_steps[:, 0])
    normal = np.cross(row, pixel_steps[:, 1])
    normal /= np.linalg.norm(normal)
    sign = -1 if (positions[-1] - positions[0]) @ normal < 0 else 1
    return np.column_stack([row, np.cross(normal, row), sign * normal])


def _even_depths(depths: Array) -> Array:
    gaps = np.diff(depths)
    finest = gaps[gaps >= np.median(gaps) / _MOST_REFINEMENT].min()
    step = gaps[(gaps >= finest) & (gaps < 1.25 * finest)].mean()
    return np.linspace(0, depths[-1], round(depths[-1] / step) + 1)


def _regrid(
    voxels: Array, in_plane: Array, shifts: Array, depths: Array, new_depths: Array, stated: Statements, subject: str
) -> tuple[Array, Array]:
    """Voxels on a grid that holds every slice whole, and that grid's corner in the plane of the first slice."""
    pixel = np.diag(in_plane)
    rows, columns = voxels.shape[1:3]
    corners = np.array([(0, 0), (columns - 1, 0), (0, rows - 1), (columns - 1, rows - 1)]) @ in_plane.T
    reach = (corners + shifts[:, None]).reshape(-1, 2) / pixel
    first, last = np.floor(reach.min(axis=0) + 1e-3), np.ceil(reach.max(axis=0) - 1e-3)
    size = [int(n) for n in last - first + 1]
    check_size([*size, len(new_depths)], voxels[0, 0, 0].nbytes, f"{subject}, on a regular grid,")

    components = voxels if voxels.ndim == 4 else voxels[..., None]
    labels = stated.is_labels or content_of(components) == "labels"
    gaps = None if labels else gaps_of(components, stated)
    background = _background(voxels, stated)
    to_index = np.linalg.inv(in_plane)

    def moved(k: int, values: Array, interpolator: int, outside: float) -> Array:
        transform = sitk.AffineTransform(
            (to_index * pixel).ravel().tolist(), (to_index @ (first * pixel - shifts[k])).tolist()
        )
        piece = sitk.GetImageFromArray(values.reshape(voxels.shape[1:]), isVector=voxels.ndim == 4)
        piece = sitk.Resample(piece, size, transform, interpolator, defaultPixelValue=outside)
        return np.asarray(sitk.GetArrayFromImage(piece)).reshape(*size[::-1], -1)

    @functools.lru_cache(maxsize=2)
    def upright(k: int) -> Array:
        """Slice k on the new grid; if there are gaps, its weighed values and their weights."""
        working_type = np.result_type(voxels.dtype, np.float32)
        if gaps is None:
            return moved(k, components[k].astype(working_type), sitk.sitkLinear, background)
        outside = gaps.weighed(np.full(components.shape[-1], background, working_type))
        parts = zip(gaps.weighed(components[k]), outside, strict=True)
        return np.stack([moved(k, part.astype(working_type), sitk.sitkLinear, float(fill[0])) for part, fill in parts])

    def slice_at(place: float) -> Array:
        below, share = int(place), place % 1
        if labels:
            return moved(below, components[below], sitk.sitkNearestNeighbor, background)
        piece = (1 - share) * upright(below) + share * upright(below + 1) if share else upright(below)
        if gaps is not None:
            nearest = moved(round(place), components[round(place)], sitk.sitkNearestNeighbor, background)
            piece = gaps.mean(piece[0], piece[1], nearest)
        return piece if voxels.dtype.kind == "f" else np.rint(piece)

    result = np.empty((len(new_depths), *size[::-1], *voxels.shape[3:]), voxels.dtype)
    places = np.interp(new_depths, depths, np.arange(len(depths))).round(0 if labels else 3)
    for k, place in enumerate(places.tolist()):
        result[k] = slice_at(place).reshape(result.shape[1:])
    return result, first * pixel


def _background(voxels: Array, stated: Statements) -> float:
    """For the wedges that no slice reaches. A value that occurs, since halfway between two labels lies a third."""
    if stated.padding is not None:
        return stated.padding
    corners = np.sort(voxels[:, [0, 0, -1, -1], [0, -1, 0, -1]], axis=None)
    return float(corners[(len(corners) - 1) // 2])


def _shear_finding(offsets: Array, tilted: bool, subject: str) -> Finding:
    shift = lengths(offsets[:, :2])
    if tilted:
        degrees = np.degrees(np.arctan2(shift[-1], offsets[-1, 2]))
        cause = f"has tilted or sheared slices ({degrees:.1f}°, shifted sideways by up to {shift.max():.1f} mm)"
    else:
        cause = "is sheared within its slices"
    sentence = f"{subject} {cause}, so it was resampled onto a rectangular grid in its true place."
    return Alteration("regridded-tilt", sentence)


def _gap_finding(depths: Array, step: float, subject: str) -> Finding:
    gaps = np.diff(depths)
    sentence = (
        f"{subject} has missing or unevenly spaced slices ({gaps.min():.3g} to {gaps.max():.3g} mm apart), so it was "
        f"resampled every {step:.3g} mm; anatomy inside the wider gaps is interpolated, not measured."
    )
    return Finding("regridded-gaps", sentence, "warning")
