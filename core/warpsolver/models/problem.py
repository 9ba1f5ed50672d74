"""Posing landmark pairs as a regression problem, in the plane of the landmarks if they lie in one."""

import dataclasses

import numpy as np

from warpsolver.basics import LandmarkError
from warpsolver.basics.arrays import Array, lengths, spread
from warpsolver.basics.choices import SPLINE_MODELS
from warpsolver.mappings import Extrusion, KernelMap, Mapping
from warpsolver.mappings.extrusion import Plane
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs

# Thickness over length. A cloud thinner than this cannot fix the affine part across it: click noise would.
_PLANAR = 0.01
_THIN, _MOST_STRETCH_ERROR = 0.05, 0.1  # up to that thickness, the standard error of that stretch decides
_STRAIGHT = 1e-3
_ROUGHLY_PLANAR = 0.4  # thickness over width: the partners of a section's landmarks, on a surface that may be bent
_FLATTENED = 3.0  # times as thick as the moving landmarks: that is the scatter of clicks about a section, not a squeeze

FEW_LANDMARKS = 8


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """Find a function that takes about `values` at `sites`, and is zero at `anchors`."""

    sites: Array  # (n, d)
    values: Array  # (n, k)
    noise: Array  # (n,), relative
    anchors: Array  # (a, d)
    scale: float  # the unit in which smoothing is counted

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def dimension(self) -> int:
        """Also the number of axes along which errors count: coplanar landmarks show none across their plane."""
        return int(self.sites.shape[1])

    def subset(self, rows: Array) -> "Problem":
        return dataclasses.replace(self, sites=self.sites[rows], values=self.values[rows], noise=self.noise[rows])


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """Translates between physical pairs and a `Problem`.

    With a `plane`, sites are coordinates in it and the unit normal goes to `rise`.
    With `displacements`, values are moving − fixed rather than positions.
    """

    plane: Plane | None
    rise: Array
    displacements: bool

    def sites(self, points: Array) -> Array:
        return self.plane.coordinates(points) if self.plane else points

    def values(self, fixed: Array, moving: Array) -> Array:
        if self.displacements:
            return np.asarray(moving - fixed)
        return np.asarray(moving - np.outer(self.plane.heights(fixed), self.rise)) if self.plane else moving

    def warp(self, solution: Mapping) -> Mapping:
        """The fixed-to-moving mapping, from the problem's solution."""
        if self.displacements:
            assert isinstance(solution, KernelMap)
            axes, origin = (self.plane.axes, self.plane.origin) if self.plane else (np.eye(len(self.rise)), 0)
            solution = dataclasses.replace(solution, matrix=solution.matrix + axes, offset=solution.offset + origin)
        return Extrusion(self.plane, solution, self.rise) if self.plane else solution

    def lifted(self, functions: Mapping, count: int) -> Mapping:
        """`count` functions of the sites as functions of physical points."""
        return Extrusion(self.plane, functions, np.zeros(count)) if self.plane else functions


def pose(pairs: LandmarkPairs, rows: Array, options: Options, cautious: bool = False) -> tuple[Frame, Problem]:
    """The problem that the pairs in `rows` set for a model, or a LandmarkError if they cannot determine it.

    A `cautious` one takes no scale across a plane from what may be noise.
    """
    fixed, moving, noise = pairs.fixed[pairs.same_fixed[rows]], pairs.moving[rows], pairs.noise[rows]
    anchors = pairs.anchors
    if len(anchors) and options.model not in SPLINE_MODELS:
        # The moving fits interpolate, so to them an anchor is one more pair.
        fixed, moving = np.vstack([fixed, anchors]), np.vstack([moving, anchors])
        noise, anchors = np.append(noise, np.ones(len(anchors))), anchors[:0]
    all_fixed, all_moving = np.vstack([fixed, anchors]), np.vstack([moving, anchors])
    plane = _check_geometry(all_fixed, all_moving, options, cautious) if options.trend == "affine" else None
    displacements = options.trend == "identity" or bool(len(anchors))
    rise = np.zeros(pairs.dimension)
    if plane:
        rise = plane.normal if displacements else _rise(plane, fixed, moving, cautious and len(fixed) <= FEW_LANDMARKS)
    frame = Frame(plane, rise, displacements)
    scale = spread(all_fixed) or float(lengths(moving - fixed).max()) or 1.0
    return frame, Problem(frame.sites(fixed), frame.values(fixed, moving), noise, frame.sites(anchors), scale)


def spanned_dimensions(points: Array, planar: float = _PLANAR) -> int:
    """0 for one point, 1 for a line, 2 for a plane, 3 for a volume."""
    extents = extents_of(points)
    return int((extents > extents[0] * np.array([0, _STRAIGHT, planar])[: len(extents)]).sum())


def is_mirrored(pairs: LandmarkPairs, suspects: Array) -> bool:
    """Whether the affine fit to the good landmarks turns space inside out. Flat clouds cannot tell."""
    rows = pairs.distinct[~suspects[pairs.distinct]]
    fixed, moving = (np.vstack([points[rows], pairs.anchors]) for points in (pairs.fixed, pairs.moving))
    if min(spanned_dimensions(fixed), spanned_dimensions(moving)) < pairs.dimension:
        return False
    return bool(np.linalg.det((fixed - fixed.mean(axis=0)).T @ (moving - moving.mean(axis=0))) < 0)


def extents_of(points: Array) -> Array:
    """Along each principal axis, longest first, the root of the summed squared distances from the middle."""
    return np.linalg.svd(points - points[0] - (points - points[0]).mean(axis=0), compute_uv=False)


def _check_geometry(fixed: Array, moving: Array, options: Options, cautious: bool) -> Plane | None:
    d = fixed.shape[1]
    distinct, needed = len(np.unique(fixed, axis=0)), d if options.only_turns else d + 1
    if distinct < needed:
        what = "a fit" if options.only_turns else f"the model {options.model}"
        raise LandmarkError(
            f"Too few landmarks: {what} needs at least {needed} pairs at different fixed points "
            f"in {d}D, and there {'is' if distinct == 1 else 'are'} {distinct}; add more"
            f"{', or choose the model rigid or similarity' * (distinct == d)}."
        )
    spans = {"fixed": spanned_dimensions(fixed), "moving": spanned_dimensions(moving, _STRAIGHT / 10)}
    for side, span in spans.items():
        if span < min(2, needed - 1):
            where = "lie on one line (they are collinear)" if span else "are the same point"
            raise LandmarkError(f"All {len(fixed)} {side} landmarks {where}; add some well away from it.")
    if options.only_turns:
        return None
    flattened = spans["moving"] < spans["fixed"]
    if (flattened or cautious) and spans["fixed"] == 3 and _is_section(fixed, moving):
        return _plane_through(fixed)
    if flattened:
        raise LandmarkError(
            "The moving landmarks lie in one plane and the fixed ones are far from any, so the warp would flatten the "
            "image; check the moving list, or choose the model rigid."
        )
    if spans["fixed"] == d and (options.interpolates or not _is_thinner_than_its_noise(fixed, moving)):
        return None
    return _plane_through(fixed)


def _plane_through(points: Array) -> Plane:
    axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][:2].T
    return Plane(points.mean(axis=0), _nearest_patient_axes(np.cross(*axes.T)))


def _is_section(fixed: Array, moving: Array) -> bool:
    """Whether the moving landmarks lie on one slice, and the fixed ones scatter about a plane."""
    (length, width, thickness), slice_ = extents_of(fixed), extents_of(moving)
    flatness = slice_[2] / slice_[0]
    return bool(flatness < min(_PLANAR, thickness / length / _FLATTENED) and thickness < _ROUGHLY_PLANAR * width)


def _is_thinner_than_its_noise(fixed: Array, moving: Array) -> bool:
    """Whether a thin cloud, such as clicks on two neighbouring slices, leaves the stretch across it to chance."""
    n, d = fixed.shape
    centred, targets = fixed - fixed.mean(axis=0), moving - moving.mean(axis=0)
    extents = np.linalg.svd(centred, compute_uv=False)
    if d == 2 or n <= d + 1 or extents[2] > _THIN * extents[0]:
        return False
    misses = (targets - centred @ np.linalg.lstsq(centred, targets)[0]) * spread(fixed) / spread(moving)
    return bool(np.sqrt(np.sum(misses**2) / (d * (n - d - 1))) > _MOST_STRETCH_ERROR * extents[2])


def _nearest_patient_axes(normal: Array) -> Array:
    """In-plane axes that follow LPS where they can, so that product kernels do not turn with the landmark cloud."""
    normal = normal * np.sign(normal[np.abs(normal).argmax()])
    first = np.eye(3)[1 if np.abs(normal).argmax() == 0 else 0]
    first = first - (first @ normal) * normal
    first /= np.linalg.norm(first)
    return np.column_stack([first, np.cross(normal, first)])


def _rise(plane: Plane, fixed: Array, moving: Array, by_size: bool) -> Array:
    """The normal of the moving plane, scaled as the plane is: exact for a similarity.

    The scale comes from the landmarks' area or, since noise decides the area of a narrow cloud, `by_size`.
    """
    normal = np.cross(*np.linalg.lstsq(plane.coordinates(fixed), moving - moving.mean(axis=0))[0])
    if by_size:
        return np.asarray(normal / np.linalg.norm(normal) * spread(moving) / spread(fixed))
    return np.asarray(normal / np.sqrt(np.linalg.norm(normal)))
