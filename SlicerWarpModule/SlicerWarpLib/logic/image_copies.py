"""Copies of the input volumes for other threads, kept for as long as the volumes stay the same."""

from concurrent.futures import ThreadPoolExecutor

import SimpleITK as sitk

from SlicerWarpLib.mrml.volumes import Volume


class ImageCopies:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, sitk.Image]] = {}

    def of(self, volumes: dict[str, Volume], dimension: int) -> dict[str, sitk.Image]:
        keys = {name: (volume.node, volume.signature, dimension) for name, volume in volumes.items()}
        stale = [name for name in volumes if name not in self._kept or self._kept[name][0] != keys[name]]
        with ThreadPoolExecutor() as pool:  # side by side, since the window waits for them
            made = {name: pool.submit(volumes[name].copier(dimension)) for name in stale}
        self._kept |= {name: (keys[name], copy.result()) for name, copy in made.items()}
        return {name: self._kept[name][1] for name in volumes}

    def clear(self) -> None:
        self._kept = {}
