"""What all formats of series have in common."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.images import LoadedImage, grid_of
from itkadapters.images.geometry import image_on
from itkadapters.images.statements import attach, statements_of
from warpsolver.basics import Finding, InputError
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid


@dataclass(frozen=True, eq=False)
class Carried:
    """`volumes` are computed as they are taken. `rotation` turns the anatomy, on average, into its new place in LPS."""

    grid: Grid
    volumes: Iterator[Array]
    rotation: Array


@dataclass(frozen=True, eq=False)
class Series:
    """Volumes or pictures on one grid.

    Attributes:
        count: Of volumes.
        volume: Gives one, placed as a file of that one alone would be.
        suffixes: Of the files that `write` makes, which keep all that this one states.
        has_gradients: Whether it states directions of diffusion, which `write` turns.
    """

    count: int
    volume: Callable[[int], LoadedImage]
    suffixes: tuple[str, ...]
    write: Callable[[Path, Carried], list[Finding]]
    has_gradients: bool = False


def gathered(carried: Carried, count: int) -> Array:
    """All volumes along a new first axis, with no second copy."""
    first = next(carried.volumes)
    volumes = np.empty((count, *first.shape), first.dtype)
    volumes[0] = first
    for number, volume in enumerate(carried.volumes, 1):
        volumes[number] = volume
    return volumes


def placed_like(first: LoadedImage, volumes: Sequence[Array] | Array, subject: str) -> Callable[[int], LoadedImage]:
    """`first` is the first of the volumes, as the reader of single images gives it."""
    read = sitk.GetArrayViewFromImage(first.image)
    if read.size != volumes[0].size or not np.array_equal(read.ravel(), volumes[0].ravel(), equal_nan=True):
        raise InputError(f"{subject} has a sheared grid; resample it onto a rectangular one, or split it into volumes.")
    grid, stated = grid_of(first.image), statements_of(first.image)

    def volume(number: int) -> LoadedImage:
        image = image_on(grid, volumes[number].reshape(read.shape))
        attach(image, stated)
        return replace(first, image=image)

    return volume
