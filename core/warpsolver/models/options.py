"""The options of a fit, checked once."""

import dataclasses
import difflib
from numbers import Integral, Real
from typing import Any, TypedDict

from warpsolver.basics import OptionError, check_choice
from warpsolver.basics.choices import (
    CRITERIA,
    KERNEL_NAMES,
    LAYOUTS,
    MODELS,
    MOST_FALLOFF,
    MOVING_MODELS,
    OUTLIER_RULES,
    SPLINE_MODELS,
    TRENDS,
)
from warpsolver.kernels import Kernel, kernel_named
from warpsolver.kernels.base import check_positive

MOST_CENTRES = 4000
_MOST_SMOOTHING = 1e30  # far past where only the trend is left
_MOST_MRLS_SMOOTHING = 1e6  # with much more its equations are singular in float64

MODELS_THAT_USE = {
    "kernel": ("spline",),
    "width": ("spline",),
    "trend": ("spline",),
    "layout": ("spline",),
    "centres": SPLINE_MODELS,
    "exclusion_radius": SPLINE_MODELS,
    "smoothing": (*SPLINE_MODELS, "mrls"),
    "falloff": MOVING_MODELS,
}


class FitOptions(TypedDict, total=False):
    """The fields of `Options` as keywords. `slicerwarp.fit` says what each means."""

    model: str
    kernel: str | Kernel
    width: float | None
    smoothing: str | float
    trend: str
    outliers: str
    centres: int | None
    layout: str
    exclusion_radius: float | None
    falloff: float


@dataclasses.dataclass(frozen=True)
class Options:
    model: str = "spline"
    kernel: str | Kernel = "auto"
    width: float | None = None
    smoothing: str | float = "auto"
    trend: str = "affine"
    outliers: str = "exclude"
    centres: int | None = None
    layout: str = "subset"
    exclusion_radius: float | None = None
    falloff: float = 2.0

    @classmethod
    def from_keywords(cls, **keywords: Any) -> "Options":
        names = [field.name for field in dataclasses.fields(cls)]
        for name in keywords.keys() - names:
            guess = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(name, names, 1))
            raise OptionError(f"There is no option {name!r}; the options of a fit are {', '.join(names)}.{guess}")
        return cls(**keywords)

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        check_choice("trend", self.trend, TRENDS)
        check_choice("outliers", self.outliers, OUTLIER_RULES)
        check_choice("layout", self.layout, LAYOUTS)
        self._check_numbers()
        self._check_kernel()
        self._check_combination()

    @property
    def interpolates(self) -> bool:
        return self.smoothing == 0

    @property
    def is_default(self) -> bool:
        """Whether the model is left to the landmarks to decide."""
        return self == Options(outliers=self.outliers)

    @property
    def only_turns(self) -> bool:
        """Whether the model, at least locally, can neither stretch nor mirror."""
        return self.model.endswith(("rigid", "similarity"))

    @property
    def is_motion(self) -> bool:
        """Whether the model is one rigid or similarity motion."""
        return self.model in ("rigid", "similarity")

    def named_kernel(self, dimension: int) -> Kernel | None:
        """The kernel that was asked for, with the width if one was; None for "auto"."""
        if self.kernel == "auto":
            return None
        kernel = self.kernel if isinstance(self.kernel, Kernel) else kernel_named(str(self.kernel), dimension)
        return kernel if self.width is None else kernel.with_width(self.width)

    def _check_numbers(self) -> None:
        smoothing: Any = self.smoothing
        number = isinstance(smoothing, Real) and not isinstance(smoothing, bool)
        if not (0 <= smoothing <= _MOST_SMOOTHING if number else isinstance(smoothing, str) and smoothing in CRITERIA):
            raise OptionError(
                f"smoothing cannot be {self.smoothing!r}; choose from {', '.join(CRITERIA)}, or a number from 0 up."
            )
        for name, value in [("The kernel width (mm)", self.width), ("exclusion_radius (mm)", self.exclusion_radius)]:
            if value is not None:
                check_positive(value, name)
        if not (isinstance(self.falloff, Real) and 1 <= self.falloff <= MOST_FALLOFF):
            raise OptionError(f"falloff cannot be {self.falloff!r}; give a number from 1 to {MOST_FALLOFF:g}.")
        if self.centres is not None and not (isinstance(self.centres, Integral) and 5 <= self.centres <= MOST_CENTRES):
            raise OptionError(f"centres cannot be {self.centres!r}; give a whole number from 5 to {MOST_CENTRES}.")

    def _check_kernel(self) -> None:
        if not isinstance(self.kernel, Kernel | str):
            raise OptionError(f"kernel cannot be {self.kernel!r}; give a kernel object or {', '.join(KERNEL_NAMES)}.")
        kernel = self.named_kernel(3)
        if self.width is not None and not (kernel.decays if kernel else self.trend != "affine"):
            raise OptionError("A width needs a kernel that has one; choose gaussian, matern, wendland or lobachevsky.")
        if self.width is not None and isinstance(self.kernel, Kernel) and self.kernel.width is not None:
            raise OptionError("The width is given twice; give it either to the kernel or as width.")
        if kernel and not kernel.decays and self.trend != "affine":
            raise OptionError(
                f"The kernel {self.kernel if isinstance(self.kernel, str) else kernel.name} grows with distance, so it "
                f"needs trend 'affine'; for trend {self.trend!r} choose gaussian, matern, wendland or lobachevsky, "
                "or hold the border still with anchors."
            )

    def _check_combination(self) -> None:
        for field in dataclasses.fields(self):
            models, value = MODELS_THAT_USE.get(field.name, MODELS), getattr(self, field.name)
            # The moving fits interpolate anyway, so asking them to is no conflict.
            harmless = field.name == "smoothing" and self.interpolates and self.model in MOVING_MODELS
            harmless |= field.name == "kernel" and value == "tps" and self.model == "mrls"
            if value != field.default and self.model not in models and not harmless:
                raise OptionError(
                    f"The model {self.model} has no {field.name}; leave it out, or choose from {', '.join(models)}."
                )
        if self.smoothing in ("gcv", "reml") and (self.model == "mrls" or self.exclusion_radius):
            what = "the model mrls" if self.model == "mrls" else "an exclusion zone"
            raise OptionError(f"{self.smoothing} does not apply to {what}; choose from auto, loocv, or a number.")
        if self.model == "mrls" and not isinstance(self.smoothing, str) and self.smoothing > _MOST_MRLS_SMOOTHING:
            raise OptionError(
                f"The model mrls takes a smoothing of at most {_MOST_MRLS_SMOOTHING:g}; for more, choose its limit, "
                "the model mls-affine."
            )
        if self.layout == "grid" and self.centres is None:
            raise OptionError("layout 'grid' needs the number of centres; give centres too.")
