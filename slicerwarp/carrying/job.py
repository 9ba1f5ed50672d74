"""What each kind of thing is given to be carried with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itkadapters.image_loading import load_image
from itkadapters.images import LoadedImage, grid_of
from itkadapters.images.loaded import DicomSource
from itkadapters.landmarks.lists import Coordinates, Side
from itkadapters.series import is_series, read_series
from slicerwarp.carrying.route import Route
from slicerwarp.inputs.grid_matching import ImageGrid, matched, same_grid, with_geometry
from slicerwarp.inputs.reading import ImageLike, is_path
from slicerwarp.warps.references import image_for
from warpsolver.basics import Finding, OptionError, Progress
from warpsolver.geometry import Grid


class Placing(NamedTuple):
    """An image's grid and the one that it lands on, in the warp's units; and the geometry that the result is given."""

    source: LoadedImage
    target: Grid
    stated: Grid
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class Job:
    """`reference` is an image of the destination."""

    route: Route
    reference: ImageLike | LoadedImage | None = None
    reference_series: str | None = None
    series: str | None = None
    interpolation: str = "auto"
    background: float | None = None
    coordinates: Coordinates = "auto"
    list_name: str | None = None
    encoding: str | None = None

    @property
    def side(self) -> Side:
        return "fixed" if self.route.inverse else "moving"

    @cached_property
    def loaded_reference(self) -> LoadedImage | None:
        if is_path(self.reference) and is_series(path := Path(self.reference)):
            return read_series(path, f"The reference image {path.name}", self.route.dimension).volume(0)
        return (
            None
            if self.reference is None
            else load_image(self.reference, role="reference", series=self.reference_series)
        )

    @cached_property
    def placed_reference(self) -> LoadedImage | None:
        return self.loaded_reference and self.in_warp_units(self.loaded_reference, "reference", self.route.end)

    @property
    def end(self) -> ImageGrid | None:
        return ImageGrid.of(self.placed_reference.image) if self.placed_reference else self.route.end

    @property
    def has_dicom_reference(self) -> bool:
        reference = self.loaded_reference
        return bool(reference and reference.dicom and reference.image.GetDimension() == 3)

    def dicom_reference(self, what: str) -> DicomSource:
        if not (self.has_dicom_reference and self.loaded_reference and self.loaded_reference.dicom):
            raise OptionError(f"{what} must refer to the DICOM series that it lands on; give that as --reference.")
        return self.loaded_reference.dicom

    def in_warp_units(self, loaded: LoadedImage, role: str, known: Grid | None) -> LoadedImage:
        image, d = loaded.image, loaded.image.GetDimension()
        if self.route.in_pixels:
            loaded = replace(
                loaded, image=with_geometry(image, Grid(image.GetSize(), np.zeros(d), np.ones(d), np.eye(d)))
            )
        # DICOM states where it lies, even if that is the origin.
        is_fixed = loaded.dicom is not None and d == 3
        return image_for(
            self.route.warps[0], loaded if is_fixed else matched(loaded, known, f"The {role}", may_move=True), role
        )

    def place(self, given: LoadedImage, progress: Progress) -> Placing:
        start, end = self.route.start, self.route.end
        source, reference = self.in_warp_units(given, "input", start), self.placed_reference
        findings = [*source.findings, *(reference.findings if reference else ())]
        if start and end and same_grid(grid_of(given.image), end) and not same_grid(start, end):
            space, remedy = ("moving", "leave out") if self.route.inverse else ("fixed", "add")
            sentence = (
                f"The input lies on the {space} image's grid, where it is being carried to; "
                f"to carry it the other way, {remedy} --inverse."
            )
            findings.append(Finding("wrong-way", sentence, "warning"))
        target = self.end or grid_of(source.image)
        if self.end is None:
            sentence = "The warp holds no image grid, so the result is on the input's; --reference chooses another."
            findings.append(Finding("grid-assumed", sentence, "warning"))
        findings += self.route.on_folds(progress, grid_of(source.image), target)
        lender = self.loaded_reference or (given if self.route.in_pixels else None)
        return Placing(source, target, grid_of(lender.image) if lender else target, findings)


class Kind(NamedTuple):
    """A kind of thing.

    Attributes:
        holds: Whether a path is one.
        carry: Writes the input, carried, to a path that does not exist yet.
        name: Its name in a folder of results. One without a suffix is a folder of DICOM slices.
    """

    holds: Callable[[Path], bool]
    carry: Callable[[Job, Path, Path, Progress], list[Finding]]
    name: Callable[[Job, Path], str] = lambda job, source: source.name
