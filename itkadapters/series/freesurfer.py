"""FreeSurfer volumes of several frames."""

from pathlib import Path

from itkadapters.images.formats import FREESURFER_SUFFIXES, is_freesurfer
from itkadapters.images.freesurfer import placed, read_volumes, shape_of, write_freesurfer
from itkadapters.series.series import Carried, Series, gathered
from warpsolver.basics import Finding


def holds_series(path: Path) -> bool:
    return is_freesurfer(path) and shape_of(path, f"The image {path.name}")[3] > 1


def read_series(path: Path, subject: str, dimension: int) -> Series:
    volumes, header = read_volumes(path, subject)

    def write(output: Path, carried: Carried) -> list[Finding]:
        write_freesurfer(gathered(carried, len(volumes)), carried.grid, output, header)
        return []

    return Series(
        len(volumes), lambda k: placed(volumes[k], header, path.name, subject), FREESURFER_SUFFIXES[:2], write
    )
