"""Reading a DICOM folder or file with its true geometry."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.dicom.choosing import choose
from itkadapters.dicom.frames import PROJECTION_MODALITIES, Frame
from itkadapters.dicom.pixels import Values, read_values
from itkadapters.dicom.real_world import value_mappings
from itkadapters.dicom.scanning import Scan, scan, using_headers
from itkadapters.dicom.segmentation import assemble
from itkadapters.dicom.stacks import Stack, sort_into_stacks, without_copies
from itkadapters.images.limits import check_size
from itkadapters.images.loaded import Alteration, DicomSource, LoadedImage, SourceSlice, the
from itkadapters.images.regridding import volume_from_slices
from itkadapters.images.statements import Statements, attach
from warpsolver.basics import Finding, InputError, Progress, list_in_words, share_of


def read_dicom(path: Path, role: str, series: str | None, progress: Progress) -> LoadedImage:
    place = the(role, "folder" if path.is_dir() else "DICOM file")
    with using_headers(place):
        found = scan(path, place, share_of(progress, 0, 0.4))
        frames = without_copies(found.frames)
        if not frames:
            _refuse_damaged(found, set(), place)
            raise InputError(
                f"{place} holds no DICOM image; give the folder of an image series, or an image file such as .nii.gz."
            )
        stacks = sort_into_stacks(frames)
        stack, choice = choose(stacks, series, role, place)
        _refuse_damaged(found, {other.series_uid for other in stacks} - {stack.series_uid, ""}, place)
        subject = f"{the(role, 'image')} ({stack.name})"
        _refuse_unusable(stack, subject)
        values = read_values(stack.frames, subject, share_of(progress, 0.4, 0.95))
        image, geometry = _build_image(values, stack, subject)
        skipped = (*_skipped(found, len(frames), place), *_overlapping(stack, subject), *_interleaved(stack, subject))
        findings = (*choice, *skipped, *geometry, *_inverted(values.white, subject))
        return LoadedImage(image, stack.name, findings, dicom=_source(stack, values.white))


def _refuse_damaged(found: Scan, other_series: set[str], place: str) -> None:
    """A damaged file may be a slice of the chosen series unless it says that it belongs to another."""
    places = [str(number) for number, series_uid in found.damaged if series_uid not in other_series]
    if places and found.file_count == 1:
        raise InputError(f"{place} is damaged or cut short; copy or export it again.")
    if places:
        raise InputError(
            f"{place} holds DICOM files that are damaged or cut short (number {list_in_words(places)} of "
            f"{found.file_count} in alphabetical order); copy or export the series again."
        )


def _refuse_unusable(stack: Stack, subject: str) -> None:
    first = stack.frames[0]
    bits, samples = first.get("BitsAllocated"), first.get("SamplesPerPixel")
    stored_bytes = bits // 8 * samples if isinstance(bits, int) and isinstance(samples, int) else 1
    check_size([*first.size, len(stack.frames)], max(stored_bytes, 1), subject)
    if "MOSAIC" in str(first.get("ImageType")):
        cause = "is a mosaic, with many slices tiled in each picture"
    elif not stack.is_placed and len(stack.frames) > 1:
        cause = f"has {len(stack.frames)} frames with no position in the patient, as a film loop does"
    elif stack.has_repeated_positions:
        cause = "has several slices at the same position, and nothing that tells its volumes apart"
    elif len(stack.frames) > 1 and first.spacing is None:
        cause = "does not give the size of its pixels"
    else:
        return
    raise InputError(f"{subject} {cause}; export the one volume or picture to register, as DICOM or NIfTI.")


def _build_image(values: Values, stack: Stack, subject: str) -> tuple[sitk.Image, tuple[Finding, ...]]:
    first, voxels = stack.frames[0], values.voxels
    spacing, stated = first.spacing or (1.0, 1.0), Statements(padding=values.padding)
    if first.axes is None or (len(voxels) == 1 and stack.modality in PROJECTION_MODALITIES):
        image = sitk.GetImageFromArray(voxels[0], isVector=voxels.ndim == 4)
        image.SetSpacing(spacing)
        attach(image, stated)
        return image, _scale_findings(first, subject)
    positions = np.array([frame.position for frame in stack.frames])
    findings: tuple[Finding, ...] = ()
    if first.is_segmentation:
        voxels, positions, stated, findings = assemble(stack.frames, voxels, subject)
    elif len(voxels) == 1:
        sentence = f"{subject} is a single slice; to register a whole series, give the folder that holds all of it."
        findings = (*_scale_findings(first, subject), Finding("single-slice", sentence))
    if first.is_in_own_space:
        sentence = f"{subject} has no position in the patient, so it lies in the ultrasound volume's own axes."
        findings += (Finding("no-orientation", sentence, "warning"),)
    thickness = first.measure("SpacingBetweenSlices") or first.measure("SliceThickness") or 1.0
    image, regridding = volume_from_slices(voxels, first.axes * spacing, positions, thickness, stated, subject)
    return image, (*regridding, *findings)


def _scale_findings(frame: Frame, subject: str) -> tuple[Finding, ...]:
    if frame.spacing is None:
        return (Finding("picture-spacing", f'{subject} has no physical scale, so 1 "mm" here is 1 pixel.'),)
    is_projection = frame.get("Modality") in PROJECTION_MODALITIES
    if is_projection and any(map(frame.get, ("ImagerPixelSpacing", "ImagePlanePixelSpacing"))):
        sentence = f"{subject} is measured at the detector, so its millimetres include the magnification of the beam."
        return (Finding("detector-spacing", sentence),)
    if is_projection or (frame.get("Modality") == "US" and frame.axes is None and not frame.get("PixelSpacing")):
        sentence = (
            f"{subject} gives its pixels a width of {frame.spacing[0]:.3g} mm in a way that ITK and Slicer may "
            "overlook; if they show 1 mm, points picked there are in pixels."
        )
        return (Finding("spacing-unlike-itk", sentence, "warning"),)
    return ()


def _skipped(found: Scan, kept_frame_count: int, place: str) -> list[Finding]:
    counts = {
        "files that are not DICOM images": found.other_count,
        "second copies of slices": len(found.frames) - kept_frame_count,
        "damaged files of other series": len(found.damaged),
    }
    kinds = [f"{kind} ({count})" for kind, count in counts.items() if count]
    sentence = f"{place} also holds {list_in_words(kinds)}, which were not used."
    return [Finding("files-skipped", sentence)] if kinds else []


def _overlapping(stack: Stack, subject: str) -> list[Finding]:
    sentence = f"{subject} covers {stack.overlap_count} of its slice positions twice; the earlier slices were used."
    return [Finding("slices-overlap", sentence, "warning")] if stack.overlap_count else []


def _interleaved(stack: Stack, subject: str) -> list[Finding]:
    sentence = (
        f"{subject} takes its slices from several acquisitions by turns, and was read as one volume since they do not "
        "overlap; if they are separate scans, give a folder with just one of them."
    )
    return [Finding("acquisitions-interleaved", sentence, "warning")] if stack.takes_turns else []


def _inverted(white: float | None, subject: str) -> list[Finding]:
    sentence = f"{subject} stores white as its lowest value (MONOCHROME1), so its values were inverted, as in Slicer."
    return [] if white is None else [Alteration("monochrome1", sentence)]


def _source(stack: Stack, white: float | None) -> DicomSource:
    earliest = min(
        stack.frames, key=lambda frame: (str(frame.get("AcquisitionDate")), str(frame.get("AcquisitionTime")))
    )
    instances = dict.fromkeys(
        (str(frame.get("SOPClassUID") or ""), str(frame.get("SOPInstanceUID") or "")) for frame in stack.frames
    )
    slices = tuple(SourceSlice(frame.header, frame.index, frame.position) for frame in stack.frames)
    return DicomSource(stack.modality, earliest.header, tuple(instances), white, value_mappings(stack.frames), slices)
