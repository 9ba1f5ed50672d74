"""Everything that a finished registration knows, for the result, its summary and its report to draw on."""

import os
from dataclasses import dataclass

import SimpleITK as sitk

from itkadapters.images import LoadedImage
from itkadapters.landmarks import Pairs
from itkadapters.transforms import TransformGrid
from slicerwarp.warp import Warp
from warpsolver.findings import Finding
from warpsolver.folds.check import FoldCheck
from warpsolver.region import Region


@dataclass(frozen=True, eq=False)
class Registration:
    fixed: LoadedImage
    moving: LoadedImage
    warp: Warp
    fold_check: FoldCheck
    image: sitk.Image
    nodes: TransformGrid
    region: Region  # what the figures are given for
    checks: Pairs | None
    findings: tuple[Finding, ...]
    input_paths: tuple[str | os.PathLike[str], ...]  # never to be replaced by an output

    @property
    def mask(self) -> Region | None:
        return self.region if self.region.name == "mask" else None

    @property
    def pixel_size(self) -> float | None:
        """Of a moving picture, in which errors are distances; None for a volume."""
        return float(min(self.moving.image.GetSpacing())) if self.moving.is_picture else None
