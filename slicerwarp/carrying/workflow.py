"""Carrying files across. The command line, `sw.apply` and `--carry` all come through here."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast, get_args

from itkadapters.files.atomic_output import staged_file, staged_folder
from itkadapters.images import LoadedImage
from itkadapters.images.formats import looks_like_dicom
from itkadapters.images.limits import too_large_for_memory
from itkadapters.landmarks.lists import Coordinates
from itkadapters.series.sidecars import sidecars_of
from slicerwarp.carrying import (
    doses,
    images,
    landmarks,
    segmentations,
    series,
    structure_sets,
    surfaces,
    tables,
    workbooks,
)
from slicerwarp.carrying.job import Job, Kind
from slicerwarp.carrying.route import Route
from slicerwarp.inputs.reading import ImageLike, PathLike, announce, is_path
from slicerwarp.warps.warp import Warp, load
from warpsolver.basics import (
    Finding,
    InputError,
    OptionError,
    OutputError,
    Progress,
    SlicerWarpError,
    check_choice,
    no_progress,
    share_of,
)

# The first that holds a path carries it.
_KINDS = (structure_sets, segmentations, doses, surfaces, series, images, workbooks, tables, landmarks)


def apply(
    warp: Warp | PathLike | Sequence[Warp | PathLike],
    thing: PathLike | Sequence[PathLike],
    output: PathLike,
    reference: ImageLike | None = None,
    inverse: bool = False,
    *,
    overwrite: bool = False,
    interpolation: str = "auto",
    background: float | None = None,
    series: str | None = None,
    reference_series: str | None = None,
    coordinates: Coordinates = "auto",
    list_name: str | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
) -> tuple[Finding, ...]:
    """Carry a file from the moving space to the fixed one, or with `inverse` back. Returns the findings.

    Args:
        warp: A warp or its file; or a list of them, in the order that leads from the moving space to the fixed one.
        thing: An image, series, table, landmark file, surface, or DICOM segmentation, structure set or dose. With a
            list of them, `output` is a folder.
        reference: The image to land on. By default the grid that the warp stores. DICOM output needs a DICOM series.
    """
    job = Job(
        route_of(warp, inverse),
        reference,
        reference_series,
        series,
        interpolation,
        background,
        coordinates,
        list_name,
        encoding,
    )
    findings = carry(job, thing, output, overwrite, _as_list(warp), progress or no_progress)
    announce(findings)
    return findings


def route_of(warp: Warp | PathLike | Sequence[Warp | PathLike], inverse: bool) -> Route:
    return Route([load(each) if is_path(each) else each for each in _as_list(warp)], inverse)


def carry(
    job: Job,
    thing: PathLike | Sequence[PathLike],
    output: PathLike,
    overwrite: bool,
    warps: Sequence[object],
    progress: Progress,
) -> tuple[Finding, ...]:
    """`warps` may name files, which like all inputs are never replaced."""
    check_choice("--coordinates", job.coordinates, get_args(Coordinates))
    sources, output = existing(_as_list(thing)), Path(output)
    inputs = [*files_of(sources), *(each for each in (*warps, job.reference) if is_path(each))]
    inputs += [Path(each, "warp.json") for each in warps if is_path(each) and Path(each).is_dir()]
    if not is_path(thing):
        with staged_folder(output, overwrite, inputs=inputs) as staged:
            return carry_into(job, sources, staged, progress)
    (source,), findings = sources, job.route.on_joints()
    kind = _kind_of(source)
    if kind is images.KIND and not output.suffix:  # a folder of DICOM slices
        with staged_folder(output, overwrite, ["[0-9][0-9][0-9][0-9].dcm"], inputs=inputs) as staged:
            findings += _carried(kind, job, source, staged, progress)
    else:
        with staged_file(output, overwrite, inputs=inputs) as staged:
            findings += _carried(kind, job, source, staged, progress)
    return tuple(dict.fromkeys(findings))


def carry_into(job: Job, sources: Sequence[Path], folder: Path, progress: Progress) -> tuple[Finding, ...]:
    """Each under its own name. The caller stages the folder."""
    kinds = [_kind_of(source) for source in sources]
    names = [kind.name(job, source) for kind, source in zip(kinds, sources, strict=True)]
    folded = [name.casefold() for name in names]
    if repeated := [name for name in names if folded.count(name.casefold()) > 1]:
        raise OutputError(f"Two of the inputs would be written as {repeated[0]}; rename one, or carry them apart.")
    findings = job.route.on_joints()
    folder.mkdir(exist_ok=True)
    for k, (kind, source, name) in enumerate(zip(kinds, sources, names, strict=True)):
        # A file's name may be the patient's, so DICOM goes by its place in the list.
        is_dicom = source.is_dir() or looks_like_dicom(source)
        title = f"Carrying input {k + 1}" if is_dicom else f"Carrying {source.name}"
        with tempfile.TemporaryDirectory(dir=folder) as apart:
            try:
                found = _carried(
                    kind, job, source, Path(apart, name), share_of(progress, k / len(kinds), (k + 1) / len(kinds))
                )
            except SlicerWarpError as error:
                error.args = (f"{title}: {error}",)
                raise
            for entry in Path(apart).iterdir():
                if (folder / entry.name).exists():
                    raise OutputError(f"Two of the inputs would write {entry.name}; rename one, or carry them apart.")
                entry.rename(folder / entry.name)
        findings += [Finding(each.code, f"{title}: {each}", each.severity) for each in dict.fromkeys(found)]
    return tuple(findings)


def carry_with_result(
    warp: Warp, fixed: LoadedImage, things: Sequence[PathLike], folder: Path, progress: Progress
) -> tuple[Finding, ...]:
    """Onto the fixed image of a registration, whose findings are already told."""
    return carry_into(Job(Route([warp], False), replace(fixed, findings=())), existing(things), folder, progress)


def existing(things: Sequence[object]) -> list[Path]:
    if not things:
        raise OptionError("There is nothing to carry; give a path, or a list of them.")
    for thing in things:
        if not is_path(thing):
            raise OptionError(
                f"apply carries files, not a {type(thing).__name__}; for an image in memory use resample, "
                "and for points the warp itself or its inverse."
            )
        if not os.path.exists(thing):  # noqa: PTH110 - takes any name
            raise InputError(f"'{thing}' does not exist; check the path.")
        if not os.access(thing, os.R_OK):
            raise InputError(f"'{thing}' cannot be read; check its permissions.")
    return [Path(thing) for thing in things if is_path(thing)]


def files_of(sources: Sequence[Path]) -> list[Path]:
    return [*sources, *(each for source in sources for each in sidecars_of(source))]


def _kind_of(source: Path) -> Kind:
    return next(kind for module in _KINDS if (kind := cast(Kind, module.KIND)).holds(source))


def _carried(kind: Kind, job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    try:
        findings = kind.carry(job, source, output, progress)
    except MemoryError:
        raise too_large_for_memory("The input") from None
    progress("", 1)
    return findings


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]
