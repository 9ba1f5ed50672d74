"""What a registration returns."""

import contextlib
import os
from functools import cached_property
from typing import Any

import SimpleITK as sitk

from itkadapters.images import to_itk_image
from itkadapters.transforms import to_sitk
from slicerwarp.maps import error_map, jacobian_map
from slicerwarp.registration import Registration
from slicerwarp.result_folder import Contents, check_folder, write_folder
from slicerwarp.summary import summarise
from slicerwarp.warp import Warp, check_warp
from warpsolver.errors import UndefinedError
from warpsolver.findings import Finding
from warpsolver.folds.check import FoldCheck
from warpsolver.progress import Progress, no_progress, share_of


class Result:
    """Made by `register`. The transform, the maps and the summary are computed when first used, or by `complete`."""

    def __init__(self, registration: Registration, as_itk: bool = False) -> None:
        self._registration, self._as_itk = registration, as_itk
        self._made: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"<Result, {self.fold_check.status}: {self.warp!r}>"

    @property
    def warp(self) -> Warp:
        return self._registration.warp

    @cached_property
    def image(self) -> Any:
        """The moving image on the fixed grid: a SimpleITK image, or an itk image if the moving one was."""
        return to_itk_image(self._registration.image) if self._as_itk else self._registration.image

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
        """Fixed to moving, over the whole fixed image, within a quarter of a voxel of the warp."""
        return self._part("transform")

    @property
    def error_map(self) -> sitk.Image | None:
        """The 95% error radius in mm; None, with a finding, if the landmarks are too few to estimate it."""
        return self._part("error_map")

    @property
    def jacobian_map(self) -> sitk.Image:
        return self._part("jacobian_map")

    @property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return dict(self._part("summary"))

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
        folder: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        format: str = "auto",
        field: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
    ) -> tuple[Finding, ...]:
        """Write the result folder, whole or not at all. Returns the findings that came up in writing it.

        Args:
            overwrite: Replace an earlier result in that folder. Other files in it stay.
            format: Of the registered image: "nii.gz", "nii", "nrrd", "mha", "png", "tif" or "dicom".
            field: Also write the full-resolution displacement field to this file.
        """
        progress = progress or no_progress
        findings = check_folder(self._registration, folder, overwrite, format, field)
        self.complete(share_of(progress, 0, 0.4))
        contents = Contents(self._registration, self.transform, self.error_map, self.jacobian_map, self.summary)
        return write_folder(contents, findings, folder, overwrite, format, field, share_of(progress, 0.4, 1))

    def _part(self, name: str, progress: Progress = no_progress) -> Any:
        if name not in self._made:
            self._made[name] = self._make(name, progress)
        return self._made[name]

    def _make(self, name: str, progress: Progress) -> Any:
        registration = self._registration
        if name == "transform":
            return to_sitk(check_warp(self.warp).mapping, registration.nodes, progress=progress)
        if name == "jacobian_map":
            return jacobian_map(self.warp, registration.fixed, progress=progress)
        if name == "summary":
            return summarise(registration, progress)
        with contextlib.suppress(UndefinedError):
            return error_map(self.warp, registration.fixed, progress=progress)
        return None
