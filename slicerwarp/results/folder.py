"""Writing a result folder. Described in docs/results.md."""

import contextlib
import dataclasses
import glob
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import SimpleITK as sitk

from itkadapters.dicom.output import (
    check_dicom_output,
    write_linear_registration,
    write_registered_series,
    write_spatial_registration,
)
from itkadapters.files.atomic_output import check_output, staged_file, staged_folder
from itkadapters.images import default_suffix, grid_of, write_image
from itkadapters.transforms.conversion import displacement_field
from itkadapters.transforms.writing import check_field_path, write_field, write_transform
from slicerwarp.carrying.workflow import carry_with_result, files_of
from slicerwarp.inputs.reading import PathLike
from slicerwarp.registration.pipeline import Registration
from slicerwarp.registration.summary_format import Summary
from slicerwarp.report.extracts import Extracts, MapExtract
from slicerwarp.results.file_names import CARRIED, IMAGE_FORMATS, RESULT_ENTRIES
from slicerwarp.results.landmark_table import write_landmark_table
from slicerwarp.warps.warp import check_warp
from warpsolver.basics import Finding, MissingPackageError, OutputError, Progress, check_choice, share_of
from warpsolver.basics.background import in_background
from warpsolver.matching.partners import Partners

_VOLUME_FORMATS = ("nii.gz", "nii", "nrrd", "mha")


class Contents(NamedTuple):
    """The large parts are made only when they are written, so that no two need be in memory together."""

    registration: Registration
    summary: Summary
    transform: Callable[[Progress], sitk.DisplacementFieldTransform]
    error_map: Callable[[Progress], sitk.Image | None]
    jacobian_map: Callable[[Progress], sitk.Image]
    partners: Callable[[Progress], Partners]


def check_folder(
    registration: Registration, folder: PathLike, overwrite: bool, image_format: str, field: PathLike | None
) -> tuple[Finding, ...]:
    """Refuse, before the maps are computed, what could not be written; say what writing would assume."""
    check_choice("format", image_format, IMAGE_FORMATS)
    check_output(folder, overwrite, folder=True, owned=RESULT_ENTRIES, inputs=registration.request.paths)
    if field is not None:
        check_field_path(field, grid_of(registration.fixed.image))
        check_output(field, overwrite, folder=False, inputs=registration.request.paths)
    return check_dicom_output(registration.fixed, registration.moving) if image_format == "dicom" else ()


def write_folder(
    contents: Contents,
    findings: tuple[Finding, ...],
    folder: PathLike,
    overwrite: bool,
    image_format: str,
    field: PathLike | None,
    things: list[Path],
    progress: Progress,
) -> tuple[Finding, ...]:
    registration, inputs = contents.registration, [*contents.registration.request.paths, *files_of(things)]
    with contextlib.ExitStack() as outputs:
        within = field is not None and Path(field).resolve().is_relative_to(Path(folder).resolve())
        # The field is staged first so that it lands last: a folder that fails leaves no field behind.
        staged_field = None if field is None or within else outputs.enter_context(staged_file(field, overwrite))
        staged = outputs.enter_context(staged_folder(folder, overwrite, _earlier_entries(folder), inputs=inputs))
        if things:
            step = share_of(progress, 0, 0)
            findings += carry_with_result(registration.warp, registration.fixed, things, staged / CARRIED, step)
            names = sorted(entry.name for entry in (staged / CARRIED).iterdir())
            contents = contents._replace(summary=contents.summary | {"carried": names})
        contents = contents._replace(summary=contents.summary | {"field": Path(field or "").name if within else None})
        # Work on whole images lets go of the interpreter, and the rest hardly does. So they go side by side.
        with in_background(partial(_write_images, registration, staged, image_format)) as images:
            _write_warp(contents, staged, image_format, share_of(progress, 0, 0.1, "Writing the transform"))
            partners = contents.partners(share_of(progress, 0.1, 0.3))
            write_landmark_table(registration.warp, partners, staged / "landmarks.csv")
            images(share_of(progress, 0.3, 0.35))
        # Only now, since a map on top of the partners' views of both scans would be the peak of memory.
        with in_background(partial(_write_maps, contents, staged, image_format)) as maps:
            findings += _write_summary_and_report(
                contents, findings, staged, lambda step: Extracts(partners, *maps(step)), share_of(progress, 0.35, 0.8)
            )
            maps(share_of(progress, 0.8, 0.9))
        if field is not None:
            staged_field = staged_field or _place_within(field, folder, staged)
            mapping, grid = check_warp(registration.warp).mapping, grid_of(registration.fixed.image)
            vectors = displacement_field(mapping, grid, progress=share_of(progress, 0.9, 0.95))
            write_field(vectors, staged_field)
        progress("Writing the result", 1)
    return findings


def _earlier_entries(folder: PathLike) -> tuple[str, ...]:
    """With the field and the carried files that an earlier result may have, which would not match the new warp."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        summary = json.loads(Path(folder, "summary.json").read_bytes())
        names = [summary["field"], CARRIED if "carried" in summary else None]
        return (*RESULT_ENTRIES, *map(glob.escape, filter(None, names)))
    return RESULT_ENTRIES


def _place_within(field: PathLike, folder: PathLike, staged: Path) -> Path:
    path = staged / Path(field).resolve().relative_to(Path(folder).resolve())
    if path.exists() or path.parent != staged:
        raise OutputError(f"The field cannot be {field}; give it a name of its own, directly in the folder or outside.")
    return path


def _path_for(image: sitk.Image, name: Path, image_format: str, is_picture: bool) -> Path:
    return name.with_suffix(default_suffix(image, is_picture) if image_format == "auto" else f".{image_format}")


def _write_warp(contents: Contents, folder: Path, image_format: str, progress: Progress) -> None:
    registration, transform = contents.registration, contents.transform(share_of(progress, 0, 0.6))
    write_transform(transform, folder / "transform.h5")
    registration.warp.save(folder / "warp.json")
    if image_format == "dicom":
        sources, path = {"fixed": registration.fixed, "moving": registration.moving}, folder / "registration.dcm"
        write_registered_series(
            registration.image, folder / "registered", **sources, progress=share_of(progress, 0.6, 1)
        )
        if (matrix := check_warp(registration.warp).mapping.homogeneous_matrix) is not None:
            write_linear_registration(matrix, path, **sources)
        else:
            write_spatial_registration(transform.GetDisplacementField(), path, **sources)


def _write_images(registration: Registration, folder: Path, image_format: str, progress: Progress) -> None:
    """Those that exist already, and are not DICOM."""
    progress("Writing the images", 0)
    if image_format != "dicom":
        image = registration.image
        write_image(image, _path_for(image, folder / "registered", image_format, registration.fixed.is_picture))
    if maps := registration.matching.maps:
        for name, image in maps._asdict().items():
            write_image(image, folder / f"agreement_{name}.nrrd")  # ITK reads a NIfTI file's NaN as 0


def _write_maps(
    contents: Contents, folder: Path, image_format: str, progress: Progress
) -> tuple[MapExtract | None, MapExtract]:
    """Returns what the report shows of the error map and the Jacobian map."""
    registration, map_format = contents.registration, image_format if image_format in _VOLUME_FORMATS else "auto"

    def written(image: sitk.Image, name: str) -> MapExtract:
        write_image(image, _path_for(image, folder / name, map_format, registration.fixed.is_picture), compress=True)
        return MapExtract(image, registration)

    def error_map() -> MapExtract | None:
        image = contents.error_map(share_of(progress, 0, 0.6))
        return None if image is None else written(image, "error_map")

    return error_map(), written(contents.jacobian_map(share_of(progress, 0.6, 1)), "jacobian_map")


def _write_summary_and_report(
    contents: Contents,
    findings: tuple[Finding, ...],
    folder: Path,
    extracts: Callable[[Progress], Extracts],
    progress: Progress,
) -> tuple[Finding, ...]:
    """Returns the findings that this adds."""
    from slicerwarp.report import render_report

    comparison = contents.registration.warp.compare(share_of(progress, 0, 0.4))
    summary = contents.summary | {
        "comparison": [dataclasses.asdict(candidate) for candidate in comparison],
        "findings": [*contents.summary["findings"], *(finding.to_data() for finding in findings)],
    }
    added: tuple[Finding, ...] = ()
    drawn = 0.0

    def note(stage: str, fraction: float) -> None:
        nonlocal drawn
        drawn = fraction
        share_of(progress, 0.4, 1)(stage, fraction)

    def waiting(stage: str, _: float) -> None:
        note(stage, drawn)

    try:
        page = render_report(contents.registration, summary, lambda: extracts(waiting), note)
        (folder / "report.html").write_text(page, encoding="utf-8")
    except MissingPackageError as error:
        added = (Finding("no-report", f"No report was written. {error}", "warning"),)
        summary["findings"].append(added[0].to_data())
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8", errors="replace")
    return added
