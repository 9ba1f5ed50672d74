"""Time series, channels and diffusion runs: one field for all volumes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.images import grid_of
from itkadapters.images.labels import Content
from itkadapters.images.sampling import voxels_of
from itkadapters.images.writing import NIFTI_SUFFIXES
from itkadapters.resampling.choosing import choose_background, judge_content
from itkadapters.resampling.warping import Shared, resample
from itkadapters.series import is_series, read_series
from itkadapters.series.nifti import write_nifti
from itkadapters.series.series import Carried, Series
from slicerwarp.carrying.images import stem_of
from slicerwarp.carrying.job import Job, Kind
from slicerwarp.inputs.grid_matching import with_geometry
from warpsolver.basics import Finding, InputError, OutputError, Progress, share_of
from warpsolver.basics.arrays import Array

_JUDGED = 8  # volumes
_NOTICEABLE_DEGREES = 2.0


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    progress("Reading the series", 0)
    series = read_series(source, f"The input image {source.name}", job.route.dimension)
    first = series.volume(0)
    is_own_format = output.name.lower().endswith(series.suffixes)
    is_plain = not series.has_gradients and first.image.GetNumberOfComponentsPerPixel() == 1
    if not is_own_format and not (is_plain and output.name.lower().endswith(NIFTI_SUFFIXES)):
        raise OutputError(
            f"{output.name} would lose what {source.name} says of its volumes; end the name with {series.suffixes[0]}."
        )
    if series.has_gradients and job.route.dimension != 3:
        raise InputError(f"{source.name} has gradient directions, which a 2D warp cannot turn; use a 3D one.")
    placing = job.place(first, share_of(progress, 0.1, 0.2))
    grid, pull, findings = grid_of(placing.source.image), job.route.pull, list(placing.findings)
    content, background = _judged(series)
    shared = Shared.of(pull, placing.target, grid, content, share_of(progress, 0.2, 0.3))

    def volumes() -> Iterator[Array]:
        for number in range(series.count):
            image, found = resample(
                with_geometry(series.volume(number).image, grid),
                pull,
                placing.target,
                interpolation=job.interpolation,
                background=background if job.background is None else job.background,
                shared=shared,
            )
            findings.extend(found)
            progress("Resampling the volumes", 0.3 + 0.7 * (number + 1) / series.count)
            yield sitk.GetArrayFromImage(image)

    rotation, spread = _mean_rotation(shared.footprints.jacobians)
    carried = Carried(placing.stated, volumes(), rotation)
    if is_own_format:
        written = series.write(output, carried)
    else:
        write_nifti(output, carried, (series.count,))
        sentence = f"{output.name} holds the {series.count} volumes in their order, without their names and timing."
        written = [Finding("axis-names-dropped", sentence, "warning")]
    if series.has_gradients:
        sentence = "The gradient directions were turned by the warp's mean rotation"
        local = f", from which it departs by up to {spread:.0f}°; for exact fibres, fit tensors first and carry those."
        is_local = spread > _NOTICEABLE_DEGREES
        written.append(
            Finding("gradients-turned", sentence + (local if is_local else "."), "warning" if is_local else "note")
        )
    return findings + written


def _judged(series: Series) -> tuple[Content, float | None]:
    """One way to interpolate for all volumes; and 0 as their background, unless each would choose the same."""
    contents, backgrounds = set(), set()
    for number in np.unique(np.linspace(0, series.count - 1, _JUDGED).astype(int)).tolist():
        image = series.volume(number).image
        if (voxels := voxels_of(image)).any():  # a blank channel says nothing
            contents.add(content := judge_content(image, voxels, None))
            backgrounds.add(choose_background(None, voxels, content == "labels", None)[0].tobytes())
    return contents.pop() if len(contents) == 1 else "doubtful" if contents else "intensities", 0 if len(
        backgrounds
    ) > 1 else None


def _mean_rotation(pull_jacobians: Array) -> tuple[Array, float]:
    """From the source to the destination, and the most degrees by which the local rotation differs from it."""

    def rotation_in(matrices: Array) -> Array:
        left, _, right = np.linalg.svd(matrices)
        return np.asarray(left @ right)

    local = rotation_in(pull_jacobians)
    mean, d = rotation_in(local.mean(axis=0)), local.shape[1]
    cosines = (np.einsum("nab,ab->n", local, mean) - (d - 2)) / 2
    return mean.T, float(np.degrees(np.arccos(cosines.min().clip(-1, 1))))


def _name(job: Job, source: Path) -> str:
    renamed = {".nhdr": ".nrrd", ".hdr": ".nii.gz", ".img": ".nii.gz"}.get(source.suffix.lower())
    return stem_of(source) + renamed if renamed else source.name


KIND = Kind(is_series, _carry, _name)
