"""What is asked of a registration. `slicerwarp.register` says what each field means."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from numpy.typing import ArrayLike

from itkadapters.landmarks.lists import Coordinates
from itkadapters.landmarks.pairing import PairBy
from slicerwarp.inputs.reading import ImageLike, PathLike, PointsLike, is_path
from slicerwarp.warps.warp import Warp
from warpsolver.basics import OptionError, check_choice
from warpsolver.basics.choices import FOLD_RULES, INTERPOLATIONS, REFINE_RULES
from warpsolver.models.options import Options


@dataclass(frozen=True, eq=False)
class Source:
    """The inputs of one side, and how to read them."""

    points: PointsLike
    image: ImageLike | None = None
    checks: PointsLike | None = None
    series: str | None = None
    coordinates: Coordinates = "auto"
    list_name: str | None = None


# The keyword of each of its fields.
_KEYWORDS = {"points": "#_points", "image": "#", "checks": "check_#", "series": "#_series"}
_KEYWORDS |= {"coordinates": "#_coordinates", "list_name": "#_list"}


@dataclass(frozen=True, eq=False)
class Request:
    fixed: Source
    moving: Source
    options: Options
    encoding: str | None = None
    pair_by: PairBy = "auto"
    labels: Sequence[str] | None = None
    sigma: ArrayLike | None = None
    trusted: ArrayLike | None = None
    anchors: ImageLike | ArrayLike | None = None
    folds: str = "repair"
    interpolation: str = "auto"
    background: float | None = None
    mask: ImageLike | None = None
    field_spacing: float | None = None
    refine: str = "off"
    ignore: ImageLike | None = None
    warp: Warp | None = None

    @classmethod
    def from_keywords(cls, **given: Any) -> Self:
        """From the arguments of `register`, which are also the command line's flags and a batch's columns."""

        def source(side: str) -> Source:
            keywords = {field: keyword.replace("#", side) for field, keyword in _KEYWORDS.items()}
            return Source(**{field: given.pop(keyword) for field, keyword in keywords.items() if keyword in given})

        sides = source("fixed"), source("moving")
        own = {field.name: given.pop(field.name) for field in fields(cls)[3:] if field.name in given}
        return cls(*sides, Options.from_keywords(**given), **own)

    def __post_init__(self) -> None:
        check_choice("folds", self.folds, FOLD_RULES)
        check_choice("refine", self.refine, REFINE_RULES)
        check_choice("interpolation", self.interpolation, INTERPOLATIONS)
        if (self.fixed.checks is None) != (self.moving.checks is None):
            raise OptionError("Check points come in pairs; give both --check-fixed and --check-moving.")

    @property
    def refines(self) -> bool:
        """Whether the images may change the warp."""
        return self.refine != "off" and not self.warp

    @property
    def paths(self) -> list[PathLike]:
        """The inputs that are files, which no output may replace."""
        inputs = [each for side in (self.fixed, self.moving) for each in (side.image, side.points, side.checks)]
        return [each for each in (*inputs, self.mask, self.ignore) if is_path(each)]
