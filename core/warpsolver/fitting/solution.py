"""A fitted warp, with all that is known about it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from warpsolver.basics import Finding, Progress, UndefinedError
from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Grid
from warpsolver.mappings import Mapping
from warpsolver.mappings.inverse import Inverse
from warpsolver.models.estimator import Component
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.uncertainty.base import ErrorModel
from warpsolver.uncertainty.choice import choose_error_model
from warpsolver.uncertainty.radius import KrigingErrorModel


class Traits(NamedTuple):
    """What was learnt of the landmarks that code acts on. The findings say the same to people."""

    in_pixels: bool = False  # they had no image to give them a unit
    coplanar: bool = False
    unchecked: bool = False  # too few to check each other
    unrelated: bool = False  # they hardly predict each other
    trusted_doubted: bool = False
    nearly_collinear: bool = False  # they hardly fix the rotation about their line
    discordant: bool = False  # one of them is wrong, and the rest cannot tell which


@dataclass(frozen=True, eq=False)
class Solution:
    """The fields are what `warp.json` stores. The rest is rebuilt from them when it is first needed."""

    pairs: LandmarkPairs
    options: Options
    mapping: Mapping
    components: tuple[Component, ...]
    suspects: Array  # mask of the pairs that look wrong
    excluded: Array  # mask of the pairs left out
    held_out_errors: Array  # distances; NaN where the other landmarks cannot predict one
    condition_number: float | None
    findings: tuple[Finding, ...]
    traits: Traits
    repaired: bool = False
    cautious: bool = True  # False for stored warps whose default and error radius rest on a free affine part

    def __getstate__(self) -> dict[str, object]:
        """What can be rebuilt holds factorisations that cannot be pickled."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def remembering(self, model: Model) -> "Solution":
        """Spares the rebuilding of a model that is at hand."""
        self.__dict__["model"] = model
        return self

    def revised(self, **changes: Any) -> "Solution":
        """The fit behind it stays the same, so what was rebuilt of that is kept."""
        revised = replace(self, **changes)
        revised.__dict__.update({name: self.__dict__[name] for name in {"model", "error_model"} & self.__dict__.keys()})
        return revised

    @cached_property
    def model(self) -> Model:
        """The fit as it was before any repair."""
        return Model.fitted(self.pairs, self.excluded, self.options, self.components, cautious=self.cautious)

    @property
    def linear_model(self) -> Model:
        """The model, for questions about moving its landmarks, which a repair would answer differently each time."""
        if self.repaired:
            raise UndefinedError(
                "This warp was repaired to remove folds, so it is not linear in its landmarks; "
                "ask the warp that the folds option warn gives."
            )
        return self.model

    @property
    def unrefined(self) -> "Solution":
        """What the landmarks alone give."""
        return self

    @property
    def used_rows(self) -> Array:
        """Of the distinct pairs that were not left out."""
        return np.asarray(self.pairs.distinct[~self.excluded[self.pairs.distinct]])

    @property
    def expected_error(self) -> float | None:
        errors = self.held_out_errors[self.used_rows]
        return float(np.nanmean(errors)) if np.isfinite(errors).any() else None

    def narrow_radii(self, radii: Array, grid: Grid, level: float, progress: Progress) -> None:
        """Turn a map of the `unrefined` solution's error radius into one of this solution's."""

    @cached_property
    def residuals(self) -> Array:
        return lengths(self.mapping(self.pairs.fixed) - self.pairs.moving)

    @cached_property
    def inverse(self) -> Inverse:
        return Inverse(self.mapping, self.pairs.fixed[self.pairs.distinct])

    @property
    def _is_default_fit(self) -> bool:
        return self.options.is_default and bool((self.excluded == self.suspects).all())

    @cached_property
    def error_model(self) -> ErrorModel:
        if self._is_default_fit:
            return KrigingErrorModel(self.model)
        return choose_error_model(self.pairs, self.suspects, self.options, self.cautious)

    def error_radius(self, points: Array, level: float) -> Array:
        return self.error_model.radius(points, level, self._unless_reference) if len(points) else np.empty(0)

    def radius_for_maps(self, level: float) -> Callable[[Array], Array]:
        """The `unrefined` solution's error radius within about 1%, for very many points."""
        model, mapping = self.unrefined.error_model.for_maps(), self.unrefined._unless_reference
        return lambda points: model.radius(points, level, mapping)

    @property
    def _unless_reference(self) -> Mapping | None:
        """The mapping, unless it is the one that the error model describes."""
        return None if self._is_default_fit and not self.repaired else self.mapping
