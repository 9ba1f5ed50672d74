"""The planes that the report shows, laid out as a radiologist expects, and images cut along them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import SimpleITK as sitk

from itkadapters.images import LoadedImage, grid_of
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

# The LPS directions of the screen's right and down. The patient's right is on the screen's left.
_ANATOMICAL = {
    "Axial": np.array([[1.0, 0, 0], [0, 1, 0]]),
    "Coronal": np.array([[1.0, 0, 0], [0, 0, -1]]),
    "Sagittal": np.array([[0.0, 1, 0], [0, 0, -1]]),
}
_OPPOSITE = str.maketrans("LRPASI", "RLAPIS")
_OBLIQUE = math.sin(math.radians(15))
_MOST_SUBSAMPLES = 3  # along each side of a screen pixel

WIDE, NARROW = 1440, 720  # of a figure, in pixels
_SIDE, _TALLEST_PANEL = 34, 620  # the margin beside a panel, and its height at most


@dataclass(frozen=True, eq=False)
class Plane:
    """A rectangle from `lower` to `upper`, measured from `centre` along `axes`: the screen's right and down.

    `letters` name the patient's sides at the left, right, top and bottom, where those are known.
    """

    title: str
    centre: Array
    axes: Array
    lower: Array
    upper: Array
    letters: tuple[str, ...] = ()

    @property
    def sides(self) -> Array:
        return np.asarray(self.upper - self.lower)

    @property
    def key(self) -> bytes:
        """Equal for planes that lie alike."""
        return np.vstack([self.centre, self.axes]).tobytes() + np.vstack([self.lower, self.upper]).tobytes()

    def project(self, points: Array) -> Array:
        return np.asarray((points - self.centre) @ self.axes.T)

    def distances(self, points: Array) -> Array:
        return np.asarray(np.linalg.norm(points - self.centre - self.project(points) @ self.axes, axis=1))

    def nodes(self, count: int) -> tuple[Array, Array, Array]:
        """A lattice from edge to edge, `count` along the longer side: its x, its y, and its points row by row."""
        counts = np.maximum(np.ceil(count * self.sides / self.sides.max()).astype(int), 2)
        x, y = (np.linspace(self.lower[axis], self.upper[axis], counts[axis]) for axis in (0, 1))
        return x, y, self.centre + np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) @ self.axes

    def close_up(self, side: float) -> "Plane":
        half = side / 2
        return replace(self, lower=np.maximum(self.lower, -half), upper=np.minimum(self.upper, half))

    def shifted(self, shift: Array) -> "Plane":
        return replace(self, centre=self.centre + shift)


def planes_through(fixed: LoadedImage, point: Array) -> list[Plane]:
    """The patient's three planes through the nearest point of a volume; or the one plane of a picture or slice."""
    grid = grid_of(fixed.image)
    size = np.array(grid.size)
    centre = grid.index_to_point(np.clip(grid.point_to_index(point), 0, size - 1))
    corners = grid.index_to_point(np.array(list(itertools.product(*[(-0.5, count - 0.5) for count in size]))))

    def plane(name: str, axes: Array, letters: tuple[str, ...]) -> Plane:
        projected = (corners - centre) @ axes.T
        return Plane(name + _level(axes, centre), centre, axes, projected.min(axis=0), projected.max(axis=0), letters)

    if grid.dimension == 2:
        return [plane("", np.eye(2), _stated_letters(fixed))]
    views = _ANATOMICAL if size.min() > 1 else _own_plane(grid)
    return [plane(name, axes, _both_ends(*map(_letters_towards, axes))) for name, axes in views.items()]


def _level(axes: Array, centre: Array) -> str:
    """As in ", S 12 mm", for a plane that is one of the patient's."""
    if len(centre) == 2 or (normal := np.abs(np.cross(*axes))).max() < 1 - 1e-6:
        return ""
    level = round(float(centre[normal.argmax()]))
    return f", {('LPS' if level >= 0 else 'RAI')[normal.argmax()]} {abs(level)} mm"


def _own_plane(grid: Grid) -> dict[str, Array]:
    """A single slice's own axes, turned and flipped to look most like the nearest anatomical plane."""
    thin = int(np.argmin(grid.size))
    normal, own = grid.direction[:, thin], np.delete(grid.direction, thin, axis=1).T
    name = min(_ANATOMICAL, key=lambda name: float(np.linalg.norm(_ANATOMICAL[name] @ normal)))
    usual = _ANATOMICAL[name]
    own = max(own, own[::-1], key=lambda axes: float(np.abs((axes * usual).sum(axis=1)).sum()))
    own = own * np.where((own * usual).sum(axis=1) < 0, -1, 1)[:, None]
    return {f"Oblique {name.lower()}" if np.linalg.norm(usual @ normal) > _OBLIQUE else name: own}


def _letters_towards(direction: Array) -> str:
    strong = [axis for axis in np.argsort(-np.abs(direction), kind="stable") if abs(direction[axis]) > _OBLIQUE]
    return "".join(("LPS" if direction[axis] > 0 else "RAI")[axis] for axis in strong)


def _both_ends(right: str, down: str) -> tuple[str, ...]:
    return right.translate(_OPPOSITE), right, down.translate(_OPPOSITE), down


def _stated_letters(picture: LoadedImage) -> tuple[str, ...]:
    """Of 2D images only a radiograph says which way the patient lies, and a guessed side is worse than none."""
    stated = picture.dicom.header.get("PatientOrientation") if picture.dicom else None
    sides = [] if isinstance(stated, str) else [str(side) for side in stated or ()]
    if len(sides) != 2 or not all(0 < len(side) <= 3 and set(side) <= set("LRPAHF") for side in sides):
        return ()
    return _both_ends(*(side.replace("H", "S").replace("F", "I") for side in sides))


def figure_width(planes: Sequence[Plane]) -> int:
    return NARROW if len(planes) == 1 else WIDE


def panel_pixels(planes: Sequence[Plane]) -> tuple[list[tuple[int, int]], float]:
    """The columns and rows of each plane when they stand side by side at one scale; and that scale."""
    sides, room = np.array([plane.sides for plane in planes]), figure_width(planes) - 2 * _SIDE * len(planes)
    scale = float(min(room / sides[:, 0].sum(), _TALLEST_PANEL / sides[:, 1].max()))
    return [(max(round(width), 1), max(round(height), 1)) for width, height in (sides * scale).tolist()], scale


def cut(image: sitk.Image, plane: Plane, pixels: tuple[int, int], smooth: bool = True) -> Array:
    """The image on `pixels` = (columns, rows) of the plane, as (rows, columns, components); NaN outside it.

    Where voxels are smaller than the pixels, `smooth` averages several, so that fine texture does not turn to noise.
    """
    dimension, step = image.GetDimension(), plane.sides / pixels
    subsamples = int(np.clip(step.max() / min(image.GetSpacing()) / 1.5, 1, _MOST_SUBSAMPLES)) if smooth else 1
    step /= subsamples
    axes = plane.axes if dimension == 2 else np.vstack([plane.axes, np.cross(*plane.axes)])
    values = sitk.Resample(
        image,
        [*(count * subsamples for count in pixels), 1][:dimension],
        sitk.Transform(dimension, sitk.sitkIdentity),
        sitk.sitkLinear if subsamples == 1 else sitk.sitkNearestNeighbor,
        (plane.centre + (plane.lower + step / 2) @ plane.axes).tolist(),
        [*step.tolist(), 1.0][:dimension],
        axes.T.ravel().tolist(),
        math.nan,
        sitk.sitkVectorFloat32 if "vector" in image.GetPixelIDTypeAsString() else sitk.sitkFloat32,
    )
    fine = sitk.GetArrayViewFromImage(values).reshape(pixels[1], subsamples, pixels[0], subsamples, -1)
    with np.errstate(invalid="ignore", over="ignore"):
        first, *others = (fine[:, row, :, column] for row, column in np.ndindex(subsamples, subsamples))
        mean = sum(others, first) / subsamples**2
    np.copyto(mean, np.nan, where=np.isinf(mean))
    return np.asarray(mean)
