"""A fitted warp, as users hold it."""

import math
from collections.abc import Callable, Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slicerwarp.inputs.grid_matching import ImageGrids
from slicerwarp.inputs.reading import PathLike
from slicerwarp.warps.warp_file import read_warp, write_warp
from warpsolver.basics import Finding, FoldError, OptionError, Progress, UndefinedError, list_in_words, no_progress
from warpsolver.basics.arrays import Array
from warpsolver.fitting.comparison import Candidate, compare, describe, kernel_name
from warpsolver.fitting.solution import Solution
from warpsolver.kernels.bending import principal_warps
from warpsolver.models.estimator import ScoreCurve, root_mean_square
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs, as_distances, as_points
from warpsolver.uncertainty.bounds import norm_bound, sharp_bound


class Warp:
    """Maps fixed points to moving ones, in LPS millimetres. Made by `fit`, `register` or `load`.

    Points are arrays of shape (n, d); a single point of shape (d,) gives a single answer.
    """

    def __init__(self, solution: Solution, grids: ImageGrids | None = None) -> None:
        self._solution, self._grids = solution, grids or ImageGrids()

    def __repr__(self) -> str:
        return f"<Warp, {self.dimension}D, {len(self.labels)} landmarks: {self.description}>"

    def __call__(self, points: ArrayLike) -> Array:
        return self._at(self._solution.mapping, points)

    def jacobian(self, points: ArrayLike) -> Array:
        """The analytic derivative, (n, d, d), with [:, a, b] = ∂fₐ/∂x_b."""
        return self._at(self._solution.mapping.jacobian, points)

    def inverse(self, points: ArrayLike, *, strict: bool = True) -> Array:
        """The fixed points that map to these, to 0.001 mm. No convergence is an error, or NaN if not `strict`."""
        found = self._at(self._solution.inverse, points)
        if strict and len(lost := np.flatnonzero(np.isnan(found.reshape(-1, self.dimension)[:, 0]))):
            raise FoldError(
                f"The inverse does not converge for the points in rows {list_in_words(map(str, lost))}, as happens "
                "where a warp folds or never reaches; repair its folds, or pass strict=False to get NaN for them."
            )
        return found

    def error_radius(self, points: ArrayLike, level: float = 0.95) -> Array:
        """The distance in mm from the warped point within which the true position lies with probability `level`."""
        if isinstance(level, bool) or not isinstance(level, Real) or not 0 < level < 1:
            raise OptionError(f"The level is {level!r}; give a probability between 0 and 1, such as 0.95.")
        return self._at(lambda checked: self._solution.error_radius(checked, float(level)), points)

    def error_bound(self, points: ArrayLike, epsilon: ArrayLike = 1.0, fixed_epsilon: ArrayLike = 0.0) -> Array:
        """The most that the warp can move if each moving click is off by `epsilon` mm.

        `fixed_epsilon` does the same for the fixed clicks, to first order. Either may hold one value for each pair.
        """
        errors = self._click_errors(epsilon, "epsilon"), self._click_errors(fixed_epsilon, "fixed_epsilon")
        return self._at(lambda checked: sharp_bound(self._solution.linear_model, checked, *errors), points)

    def norm_bound(self, points: ArrayLike, epsilon: float = 1.0) -> Array:
        """A far looser bound, from matrix norms, to compare `error_bound` with."""
        error = float(self._click_errors(epsilon, "epsilon").max())
        return self._at(lambda checked: norm_bound(self._solution.linear_model, checked, error), points)

    @property
    def dimension(self) -> int:
        return self._solution.pairs.dimension

    @property
    def matrix(self) -> Array:
        """Of a rigid, similarity or affine warp: the homogeneous matrix that takes fixed LPS points to moving ones."""
        if (matrix := self._solution.mapping.homogeneous_matrix) is None:
            raise UndefinedError(
                "This warp is deformable, so it has no matrix; choose the model rigid, similarity or affine."
            )
        return matrix

    @property
    def fixed_points(self) -> Array:
        return self._solution.pairs.fixed

    @property
    def moving_points(self) -> Array:
        return self._solution.pairs.moving

    @property
    def labels(self) -> tuple[str, ...]:
        return self._solution.pairs.labels

    @property
    def outliers(self) -> list[int]:
        """The indices of the pairs that were left out."""
        return [int(row) for row in np.flatnonzero(self._solution.excluded)]

    @property
    def suspects(self) -> list[int]:
        """The indices of the pairs that look wrong, whether left out or not."""
        return [int(row) for row in np.flatnonzero(self._solution.suspects)]

    @property
    def statuses(self) -> tuple[str, ...]:
        """For each pair: "excluded", "suspect" (looks wrong, but was kept), "trusted" or "ok"."""
        solution = self._solution
        masks = [solution.excluded, solution.suspects, solution.pairs.trusted]
        return tuple(np.select(masks, ["excluded", "suspect", "trusted"], "ok").tolist())

    @property
    def residuals(self) -> Array:
        """Each moving point's distance in mm from its warped partner. Small residuals do not show a small error."""
        return self._solution.residuals.copy()

    @property
    def leave_one_out_errors(self) -> Array:
        """The same distance for a fit that has not seen that pair; NaN where the others cannot predict it."""
        return self._solution.held_out_errors.copy()

    @property
    def expected_error(self) -> float | None:
        """The mean leave-one-out error in mm of the pairs that were used; None if they are too few to tell.

        For a refined warp, the pairs are hidden from the refinement too, and none counts for more than three medians.
        """
        return self._solution.expected_error

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._solution.findings

    @property
    def model(self) -> str:
        return self._solution.options.model

    @property
    def kernels(self) -> dict[str, float]:
        """The name of each kernel in the warp, with its share."""
        return {kernel_name(part, self._fitted_dimension): part.share for part in self._solution.components}

    @property
    def smoothing(self) -> float | None:
        """The smoothing that was chosen; for "auto", the typical value of the kernel with the largest share."""
        return next((part.typical_smoothing for part in self._solution.components), None)

    @property
    def description(self) -> str:
        """The model, kernel and smoothing in a few words."""
        return describe(self._solution.options, self._solution.components, self._fitted_dimension)

    @property
    def condition_number(self) -> float | None:
        """Of the linear system that was solved; None for models that solve no single one."""
        return self._solution.condition_number

    @property
    def repaired(self) -> bool:
        """Whether folds were removed. Leave-one-out errors and scores then describe the fit before that."""
        return self._solution.repaired

    @property
    def refined(self) -> bool:
        """Whether the images shaped it. Kernels, smoothing and scores then describe the landmarks' own warp."""
        return self._solution.unrefined is not self._solution

    @property
    def unrefined(self) -> "Warp":
        """The landmarks' own warp; this one itself if it was not refined."""
        return Warp(self._solution.unrefined, self._grids) if self.refined else self

    def score_curve(self) -> ScoreCurve:
        """Arrays `smoothing`, `loocv`, `residual` and `gcv` (root mean squares in mm), and `reml`."""
        return self._solution.model.estimator.score_curve()

    def affine_press(self) -> float:
        """The root-mean-square leave-one-out error of an affine fit, in mm: the score that a warp should beat."""
        pairs = self._solution.pairs
        plain = LandmarkPairs.checked(pairs.fixed, pairs.moving, sigma=pairs.sigma)
        model = Model.fitted(plain, self._solution.excluded, Options(model="affine"))
        if math.isnan(press := float(root_mean_square(model.held_out[model.rows], plain.noise[model.rows]))):
            raise UndefinedError("An affine fit uses up all these landmarks, so it has no PRESS score; add more.")
        return press

    def bending_energy(self) -> float:
        """The integral of the squared second derivatives over all space."""
        return self._solution.mapping.bending_energy()

    def principal_warps(self) -> tuple[Array, Array]:
        """The thin-plate spline's bending energies, ascending, and their modes as columns with a row for each pair.

        The rows of pairs that were left out are NaN.
        """
        solution, pairs = self._solution, self._solution.pairs
        sites, places = np.unique(pairs.same_fixed[~solution.excluded], return_inverse=True)
        energies, modes = principal_warps(solution.model.frame.sites(pairs.fixed[sites]))
        values = np.full((len(pairs), len(energies)), np.nan)
        values[~solution.excluded] = modes[places]
        return energies, values

    def compare(self, progress: Progress | None = None) -> list[Candidate]:
        """The other models on the same landmarks, best first: `description`, `mean_error`, `rms_error`, `chosen`."""
        return compare(self._solution, progress or no_progress)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the warp as JSON, for `load`."""
        write_warp(self._solution, self._grids, path, overwrite)

    @property
    def _fitted_dimension(self) -> int:
        return 2 if self._solution.traits.coplanar else self.dimension

    def _at(self, function: Callable[[Array], Array], points: Any) -> Array:
        single = isinstance(points, Collection) and len(points) == self.dimension and all(map(np.isscalar, points))
        values = function(as_points([points] if single else points, "points", self.dimension))
        return values[0] if single else values

    def _click_errors(self, values: ArrayLike, name: str) -> Array:
        if (errors := as_distances(values, len(self.labels))) is None:
            raise OptionError(f"{name} must be a distance in mm from 0 up, or one for each landmark pair.")
        return errors


def load(path: PathLike) -> Warp:
    """Read a `warp.json`, or that of a result folder."""
    return Warp(*read_warp(path))


def check_warp(warp: object) -> Solution:
    if not isinstance(warp, Warp):
        raise OptionError(f"Expected a Warp, not {type(warp).__name__}; get one from fit, load or a result's .warp.")
    return warp._solution
