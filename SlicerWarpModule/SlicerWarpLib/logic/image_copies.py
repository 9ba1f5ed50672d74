"""Copies of the input volumes for other threads, kept for as long as the volumes stay the same."""

import SimpleITK as sitk

from SlicerWarpLib.mrml.volumes import Volume


class ImageCopies:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, sitk.Image]] = {}

    def of(self, name: str, volume: Volume, dimension: int) -> sitk.Image:
        key = volume.node, volume.signature, dimension
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, volume.image(dimension)
        return self._kept[name][1]

    def clear(self) -> None:
        self._kept = {}
