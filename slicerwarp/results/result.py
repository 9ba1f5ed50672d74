"""What a registration returns."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, cast

import SimpleITK as sitk

from itkadapters.images import to_itk_image
from itkadapters.images.itk_images import ItkImage, is_itk_image
from itkadapters.transforms.conversion import to_sitk
from slicerwarp.carrying.workflow import existing
from slicerwarp.inputs.reading import PathLike, is_path
from slicerwarp.registration.matching import AgreementMaps
from slicerwarp.registration.pipeline import Registration
from slicerwarp.registration.summary import summarise
from slicerwarp.registration.summary_format import Summary
from slicerwarp.results.folder import Contents, check_folder, write_folder
from slicerwarp.results.landmark_table import landmark_partners
from slicerwarp.warps.maps import error_map, jacobian_map
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, Progress, UndefinedError, no_progress, share_of
from warpsolver.folds.check import FoldCheck
from warpsolver.matching.partners import Partners


class Result:
    """Made by `register`. The transform, the maps and the summary are computed when first used, or by `complete`."""

    def __init__(self, registration: Registration) -> None:
        self._registration = registration
        self._made: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"<Result, {self.fold_check.status}: {self.warp!r}>"

    @property
    def warp(self) -> Warp:
        return self._registration.warp

    @cached_property
    def image(self) -> sitk.Image | ItkImage:
        """The moving image on the fixed grid: a SimpleITK image, or an itk image if the moving one was."""
        image = self._registration.image
        return to_itk_image(image) if is_itk_image(self._registration.request.moving.image) else image

    @property
    def findings(self) -> tuple[Finding, ...]:
        """All that was assumed, changed or noticed, a sentence each."""
        return self._registration.findings

    @property
    def fold_check(self) -> FoldCheck:
        """Of the delivered warp, over the whole fixed image."""
        return self._registration.fold_check

    @property
    def transform(self) -> sitk.DisplacementFieldTransform:
        """Fixed to moving, over the whole fixed image, within 0.25 mm and a quarter voxel of the warp."""
        return self._part("transform")

    @property
    def error_map(self) -> sitk.Image | None:
        """The 95% error radius in mm; None, with a finding, if the landmarks are too few to estimate it."""
        return self._part("error_map")

    @property
    def jacobian_map(self) -> sitk.Image:
        return self._part("jacobian_map")

    @property
    def agreement(self) -> AgreementMaps | None:
        """Maps of how well the images agree, `before` and `after` the warp; None if one is a label map."""
        return self._registration.matching.maps

    @property
    def partners(self) -> Partners:
        """Where the images would put each moving landmark, as from `find_partners`; NaN where they were not asked."""
        return cast(Partners, self._part("partners"))

    @property
    def summary(self) -> Summary:
        """The content of `summary.json`."""
        return cast(Summary, dict(self._part("summary")))

    @property
    def verdict(self) -> list[str]:
        """The expected error, the suspect landmarks and the folds, in plain sentences."""
        return list(self.summary["verdict"])

    def complete(self, progress: Progress | None = None) -> None:
        """Compute all that is still missing, with progress and the chance to cancel."""
        stages = {"transform": (0, 0.1), "error_map": (0.1, 0.45), "jacobian_map": (0.45, 0.8), "summary": (0.8, 1)}
        for name, share in stages.items():
            self._part(name, share_of(progress or no_progress, *share))

    def save(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        format: str = "auto",
        field: PathLike | None = None,
        progress: Progress | None = None,
        carry: Sequence[PathLike] = (),
    ) -> tuple[Finding, ...]:
        """Write the result folder, whole or not at all. Returns the findings that came up in writing it.

        Args:
            overwrite: Replace an earlier result in that folder. Other files in it stay.
            format: Of the registered image: "nii.gz", "nii", "nrrd", "mha", "png", "tif" or "dicom".
            field: Also write the full-resolution displacement field to this file.
            carry: Further files of the moving space, which land in the subfolder `carried` as `apply` would write them.
        """
        progress = progress or no_progress
        things = existing([carry] if is_path(carry) else carry) if carry else []
        findings = check_folder(self._registration, folder, overwrite, format, field)
        summary = self._part("summary", share_of(progress, 0, 0.1))
        large = {name: partial(self._unkept, name) for name in ("transform", "error_map", "jacobian_map")}
        contents = Contents(self._registration, summary, partners=partial(self._part, "partners"), **large)
        return write_folder(contents, findings, folder, overwrite, format, field, things, share_of(progress, 0.1, 1))

    def _part(self, name: str, progress: Progress = no_progress) -> Any:
        return self._made.setdefault(name, self._unkept(name, progress))

    def _unkept(self, name: str, progress: Progress) -> Any:
        known = self._registration
        makers: dict[str, Callable[[], Any]] = {
            "transform": lambda: to_sitk(check_warp(self.warp).mapping, known.nodes, progress=progress),
            "error_map": lambda: _error_map_if_known(known, progress),
            "jacobian_map": lambda: jacobian_map(self.warp, known.fixed, progress=progress),
            "partners": lambda: landmark_partners(known, progress),
            "summary": lambda: summarise(known, progress),
        }
        return self._made[name] if name in self._made else makers[name]()


def _error_map_if_known(registration: Registration, progress: Progress) -> sitk.Image | None:
    with contextlib.suppress(UndefinedError):
        return error_map(registration.warp, registration.fixed, progress=progress)
    return None
