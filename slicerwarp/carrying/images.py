"""One image or label map, which may land as a DICOM series."""

import re
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.dicom.output import check_dicom_output, write_registered_series
from itkadapters.image_loading import load_image
from itkadapters.images import LoadedImage, write_image
from itkadapters.images.formats import is_image_file, looks_like_dicom
from itkadapters.images.segments import on_lost_segments
from itkadapters.resampling.warping import resample
from slicerwarp.carrying.job import Job, Kind
from slicerwarp.inputs.grid_matching import with_geometry
from warpsolver.basics import Finding, OutputError, Progress, share_of


def load_input(job: Job, source: Path, progress: Progress) -> LoadedImage:
    return load_image(source, role="input", series=job.series, progress=share_of(progress, 0, 0.2))


def resampled(
    job: Job, given: LoadedImage, progress: Progress, **defaults: str | float
) -> tuple[sitk.Image, list[Finding]]:
    """`defaults` give the `interpolation` and `background` that suit a kind, where the user names none."""
    placing = job.place(given, share_of(progress, 0.2, 0.4))
    background = defaults.get("background") if job.background is None else job.background
    image, findings = resample(
        placing.source.image,
        job.route.pull,
        placing.target,
        interpolation=str(defaults.get("interpolation", "auto")) if job.interpolation == "auto" else job.interpolation,
        background=None if background is None else float(background),
        modality=given.modality,
        progress=share_of(progress, 0.4, 0.9),
    )
    progress("Writing the image", 0.9)
    return image if placing.stated is placing.target else with_geometry(
        image, placing.stated
    ), placing.findings + findings


def stem_of(source: Path) -> str:
    return re.sub(r"(\.[A-Za-z]\w{1,4})?(\.gz)?$", "", source.absolute().name, count=1) or "carried"


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    given = load_input(job, source, progress)
    if output.suffix:
        image, findings = resampled(job, given, progress)
        write_image(image, output, given.segments)
        return findings + on_lost_segments(given.segments, output)
    if given.dicom is None:
        raise OutputError(f"{output.name} must end in a format such as .nii.gz; only DICOM is written as a folder.")
    job.dicom_reference("A DICOM series")
    assert job.loaded_reference
    assumed = check_dicom_output(job.loaded_reference, given)
    image, findings = resampled(job, given, progress)
    write_registered_series(
        image, output, fixed=job.loaded_reference, moving=given, progress=share_of(progress, 0.9, 1)
    )
    return [*findings, *assumed]


def _name(job: Job, source: Path) -> str:
    if source.is_dir() or looks_like_dicom(source):
        return stem_of(source).replace(".", "_") if job.has_dicom_reference else f"{stem_of(source)}.nrrd"
    if source.name.lower().endswith((".nii", ".nii.gz", ".nrrd", ".mha", ".mgz", ".mgh")):
        return source.name
    end = job.end
    is_picture = job.route.dimension == 2 and (
        end is None or not (end.origin.any() or (end.direction != np.eye(2)).any())
    )
    if is_picture and source.suffix.lower() in (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp"):
        return source.name if source.suffix.lower().startswith(".tif") else f"{source.stem}.png"
    return f"{stem_of(source)}.nrrd"


KIND = Kind(lambda source: source.is_dir() or is_image_file(source), _carry, _name)
