"""DICOM output takes its patient, study and frame of reference from files, so the volumes' series are read again."""

import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk
import slicer

import slicerwarp as sw
from SlicerWarpLib.logic.solver_calls import Outcome, Progress, outcome_of
from SlicerWarpLib.mrml.settings import VOLUME, Node, Settings, Side
from SlicerWarpLib.mrml.translation import _

_SAME_PLACE = 0.05  # of a voxel
_SAME_VALUE = 1e-3  # of the range


class Series(NamedTuple):
    files: list[str]
    changed: str  # what to say if they no longer hold the volume


def source_series(settings: Settings) -> dict[Side, Series]:
    return {side: _series(settings.node(VOLUME[side])) for side in Side}


def save_as_dicom(
    outcome: Outcome, sources: dict[Side, Series], folder: Path, progress: Progress
) -> tuple[sw.Finding, ...]:
    """Touches no MRML. The database may keep a series in any folders, so its files are gathered in one."""
    with tempfile.TemporaryDirectory() as temporary:
        folders = {str(side): Path(temporary, side) for side in Side}
        for side, series in sources.items():
            folders[side].mkdir()
            for number, file in enumerate(series.files):
                progress("", 0.1 * number / len(series.files))
                shutil.copyfile(file, folders[side] / f"{number:06}.dcm")
            if not _are_the_same(sw.read_image(folders[side]), outcome.images[side]):
                raise sw.InputError(series.changed)
        images, warp = outcome.images | folders, outcome.result.warp
        result = outcome_of(
            outcome.snapshot, images, warp, lambda stage, share: progress(stage, 0.1 + 0.3 * share)
        ).result
        return result.save(
            folder, overwrite=True, format="dicom", progress=lambda stage, share: progress(stage, 0.4 + 0.6 * share)
        )


def _series(volume: Node) -> Series:
    uids, database = (volume.GetAttribute("DICOM.instanceUIDs") or "").split(), getattr(slicer, "dicomDatabase", None)
    files = [database.fileForInstance(uid) for uid in dict.fromkeys(uids)] if database else []
    if not files or not all(file and Path(file).is_file() for file in files):
        missing = _("DICOM output needs the series of {name} in Slicer's DICOM database; choose another format.")
        raise sw.InputError(missing.format(name=volume.GetName()))
    changed = _(
        "{name} was moved, cropped or changed since it was loaded, so DICOM output would not match its series; "
        "choose another format."
    )
    return Series(files, changed.format(name=volume.GetName()))


def _are_the_same(read: sitk.Image, shown: sitk.Image) -> bool:
    """But for the order and the direction of their axes."""
    if (read.GetDimension(), shown.GetDimension()) != (3, 3):
        return False
    read, shown = (sitk.DICOMOrient(image, "LPS") for image in (read, shown))
    corners = (np.vstack([np.zeros(3), np.diag(read.GetSize())])).tolist()
    places = [[image.TransformContinuousIndexToPhysicalPoint(each) for each in corners] for image in (read, shown)]
    first, second = sitk.GetArrayViewFromImage(read), sitk.GetArrayViewFromImage(shown)
    if first.shape != second.shape or np.abs(np.subtract(places[0], places[1])).max() > _SAME_PLACE * min(
        read.GetSpacing()
    ):
        return False
    allowed = _SAME_VALUE * (float(first.max()) - float(first.min()))
    return all(np.abs(np.subtract(a, b, dtype=float)).max() <= allowed for a, b in zip(first, second, strict=True))
