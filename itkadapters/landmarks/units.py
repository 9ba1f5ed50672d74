"""Telling what unit the numbers of a list are in, from the file, its image and how they fit it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.images import grid_of
from itkadapters.images.statements import statements_of
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.frames import fit_to_image
from itkadapters.landmarks.lists import FRAME_ASSUMED, Coordinates, Frame, Landmarks
from warpsolver.basics import Finding, InputError
from warpsolver.basics.arrays import Array
from warpsolver.basics.findings import withdrawn

# Landmarks that span less than this share of their image were scaled by the wrong unit.
_LEAST_SPAN = 0.01
# A picture that was measured in micrometres has finer pixels, unless its resolution is only for printing.
_FINEST_PRINT_MM = 0.02


def in_image_units(
    landmarks: Landmarks, source: PointList, image: sitk.Image | None, asked: Coordinates, option: str
) -> Landmarks:
    """`landmarks` hold the numbers of `source`. `asked` is the value of the flag `option`."""
    if asked == "voxel" or (source.frame == "voxel" and asked == "auto" and not source.z_is_slice):
        return landmarks
    if source.unit_mm is not None and source.unit_mm != 1:
        return _from_stated_unit(landmarks, source, source.unit_mm, image, option)
    if image is not None and (readings := _readings(source, image, asked, option)):
        return _best_reading(landmarks, readings, image, asked)
    return landmarks


def _from_stated_unit(
    landmarks: Landmarks, source: PointList, unit_mm: float, image: sitk.Image | None, option: str
) -> Landmarks:
    """Convert, unless the image is in the file's unit too: neither ITK nor Slicer rescales a microscope's volume."""
    converted = replace(landmarks, points=landmarks.points * unit_mm)
    stated = f"{landmarks.name} is in units of {unit_mm:g} mm"
    if image is not None and not statements_of(image).unit_mm:
        is_in_pixels = np.allclose(image.GetSpacing(), 1)
        is_in_print = unit_mm < 1 and min(image.GetSpacing()) > _FINEST_PRINT_MM
        is_picture = statements_of(image).lacks_scale or (image.GetDimension() == 2 and source.frame is None)
        fits, fits_unconverted = _suits(converted, image), _suits(landmarks, image)
        if (is_picture and (is_in_pixels or is_in_print or not fits)) or (
            is_in_pixels and fits_unconverted and not fits
        ):
            raise InputError(
                f"{stated}, but its image has no scale that fits them; give the landmarks in pixels, or set the "
                f"image's scale in ImageJ and save it as TIFF. If the numbers are pixels already, give {option} voxel."
            )
        if fits_unconverted and not fits:
            sentence = (
                f"{stated}, but its landmarks fit their image only as they are, "
                "so they were not converted and distances are in the image's units."
            )
            return replace(landmarks, findings=(*landmarks.findings, Finding("units-kept", sentence, "warning")))
    sentence = f"{stated}, so its landmarks were converted to millimetres."
    return replace(converted, findings=(*landmarks.findings, Finding("units-converted", sentence)))


class _Reading(NamedTuple):
    """What the numbers may be, the millimetres in one of them along each axis, and how a user says so."""

    name: str
    scale: Array
    frame: Frame
    remedy: str

    def of(self, landmarks: Landmarks) -> Landmarks:
        points = landmarks.points * self.scale[: landmarks.points.shape[1]]
        return replace(landmarks, points=points, coordinates=self.frame, in_voxels=self.frame == "voxel")


def _readings(source: PointList, image: sitk.Image, asked: Coordinates, option: str) -> list[_Reading]:
    """What numbers on a calibrated image can mean, the default first."""
    unit_mm, itk_spacing = statements_of(image).unit_mm, statements_of(image).itk_spacing
    if unit_mm is None or itk_spacing is None:
        return []
    spacing, in_itk = (np.array([*sides, 1.0][:3]) for sides in (image.GetSpacing(), itk_spacing))
    frame: Frame = "ras" if (source.frame if asked == "auto" else asked) == "ras" else "lps"
    is_at_origin = not any(image.GetOrigin()) and np.allclose(grid_of(image).direction, np.eye(image.GetDimension()))

    def in_units(name: str, length: float) -> _Reading:
        scale = np.array([length, length, spacing[2] if source.z_is_slice else length])
        return _Reading(name, scale, frame, f"give {option} {frame}")

    millimetres = in_units("millimetres", 1.0)
    if source.frame in ("lps", "ras"):  # Slicer's millimetres, whether or not it was told the true spacing
        are_pixels = (in_itk == 1).all() and frame == "lps" and is_at_origin
        remedy = f"give {option} voxel" if are_pixels else "set the true spacing in Slicer and place them again"
        as_loaded = _Reading("positions at the spacing that ITK and Slicer read", spacing / in_itk, frame, remedy)
        return [millimetres, as_loaded] if asked == "auto" else []
    if source.unit_mm:
        return []
    calibrated = in_units(f"the image's calibrated units of {unit_mm:g} mm", unit_mm)
    pixels = _Reading("pixels", np.ones(3), "voxel", f"give {option} voxel")
    # ITK reads an NRRD's lengths as they are written, so three columns are such lengths, as on any other volume.
    if source.dimension == 3 and not source.z_is_slice and np.allclose(in_itk * unit_mm, spacing, atol=0):
        return [calibrated, millimetres._replace(remedy="head the columns x (mm), y (mm), z (mm)")]
    return [pixels, calibrated] if asked == "auto" else [calibrated, millimetres]


def _best_reading(landmarks: Landmarks, readings: list[_Reading], image: sitk.Image, asked: Coordinates) -> Landmarks:
    fitting = [reading for reading in readings if _suits(reading.of(landmarks), image)]
    if asked == "auto" and len(fitting) > 1:
        first, second = (fit_to_image(reading.of(landmarks), image).points for reading in fitting)
        if not np.allclose(first, second, rtol=1e-5, atol=0):
            choices = "; ".join(f"if they are {each.name}, {each.remedy}" for each in fitting)
            raise InputError(f"The landmarks of {landmarks.name} fit their calibrated image in two ways: {choices}.")
    chosen = (fitting or readings)[0]
    sentence = f"The image of {landmarks.name} is calibrated, and its landmarks were read as {chosen.name}"
    findings = list(withdrawn(landmarks.findings, FRAME_ASSUMED))
    findings.append(Finding("units-chosen", sentence + (", which fit it." if fitting else ".")))
    return replace(chosen.of(landmarks), findings=tuple(findings), frame_assumed=False)


def _suits(landmarks: Landmarks, image: sitk.Image) -> bool:
    """Whether most landmarks lie in the image, and not all in one speck of it."""
    grid, points = grid_of(image), fit_to_image(landmarks, image).points
    span = np.ptp(points, axis=0).max() / (grid.spacing * grid.size).max()
    return bool(grid.contains(points).mean() > 0.5 and (span >= _LEAST_SPAN or len(points) == 1))
