"""Writing a result folder. Described in docs/results.md."""

import contextlib
import dataclasses
import glob
import json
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
from slicerwarp.results.file_names import CARRIED, IMAGE_FORMATS, RESULT_ENTRIES
from slicerwarp.results.landmark_table import write_landmark_table
from slicerwarp.warps.warp import check_warp
from warpsolver.basics import Finding, MissingPackageError, OutputError, Progress, check_choice, share_of
from warpsolver.matching.partners import Partners

_VOLUME_FORMATS = ("nii.gz", "nii", "nrrd", "mha")


class Contents(NamedTuple):
    registration: Registration
    transform: sitk.DisplacementFieldTransform
    error_map: sitk.Image | None
    jacobian_map: sitk.Image
    partners: Partners
    summary: Summary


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
        _write_images(contents, staged, image_format, share_of(progress, 0, 0.45, "Writing the images"))
        write_transform(contents.transform, staged / "transform.h5")
        registration.warp.save(staged / "warp.json")
        write_landmark_table(registration.warp, contents.partners, staged / "landmarks.csv")
        contents = contents._replace(summary=contents.summary | {"field": Path(field or "").name if within else None})
        findings += _write_summary_and_report(contents, findings, staged, share_of(progress, 0.45, 0.9))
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


def _write_images(contents: Contents, folder: Path, image_format: str, progress: Progress) -> None:
    registration = contents.registration
    progress("", 0)

    def write(image: sitk.Image, name: str, formats: tuple[str, ...], compress: bool = False) -> None:
        usual = default_suffix(image, registration.fixed.is_picture)
        suffix = f".{image_format}" if image_format in formats else usual
        write_image(image, folder / (name + suffix), compress=compress)

    if image_format == "dicom":
        sources = {"fixed": registration.fixed, "moving": registration.moving}
        step = share_of(progress, 0, 0.3)
        write_registered_series(registration.image, folder / "registered", **sources, progress=step)
        path = folder / "registration.dcm"
        if (matrix := check_warp(registration.warp).mapping.homogeneous_matrix) is not None:
            write_linear_registration(matrix, path, **sources)
        else:
            write_spatial_registration(contents.transform.GetDisplacementField(), path, **sources)
    else:
        write(registration.image, "registered", (*_VOLUME_FORMATS, "png", "tif"))
    progress("", 0.3)
    if contents.error_map is not None:
        write(contents.error_map, "error_map", _VOLUME_FORMATS, compress=True)
    progress("", 0.65)
    write(contents.jacobian_map, "jacobian_map", _VOLUME_FORMATS, compress=True)
    if maps := registration.matching.maps:
        for name, image in maps._asdict().items():
            write_image(image, folder / f"agreement_{name}.nrrd")  # ITK reads a NIfTI file's NaN as 0


def _write_summary_and_report(
    contents: Contents, findings: tuple[Finding, ...], folder: Path, progress: Progress
) -> tuple[Finding, ...]:
    """Returns the findings that this adds."""
    from slicerwarp.report import render_report

    comparison = contents.registration.warp.compare(share_of(progress, 0, 0.4))
    summary = contents.summary | {
        "comparison": [dataclasses.asdict(candidate) for candidate in comparison],
        "findings": [*contents.summary["findings"], *(finding.to_data() for finding in findings)],
    }
    added: tuple[Finding, ...] = ()
    try:
        page = render_report(
            contents.registration,
            summary,
            contents.error_map,
            contents.jacobian_map,
            contents.partners,
            share_of(progress, 0.4, 1),
        )
        (folder / "report.html").write_text(page, encoding="utf-8")
    except MissingPackageError as error:
        added = (Finding("no-report", f"No report was written. {error}", "warning"),)
        summary["findings"].append(added[0].to_data())
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8", errors="replace")
    return added
