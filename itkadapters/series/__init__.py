"""Images with further axes: time, channels, diffusion directions. One module for each format."""

from pathlib import Path

from itkadapters.images.itk_io import is_unicode
from itkadapters.series import freesurfer, nifti, nrrd, tiff
from itkadapters.series.series import Series

_FORMATS = (nifti, nrrd, tiff, freesurfer)


def is_series(path: Path) -> bool:
    return path.is_file() and is_unicode(path) and any(each.holds_series(path) for each in _FORMATS)


def read_series(path: Path, subject: str, dimension: int) -> Series:
    """`dimension` is the warp's. A 2D warp takes a microscope's slices for one more axis."""
    series: Series = next(each for each in _FORMATS if each.holds_series(path)).read_series(path, subject, dimension)
    return series
