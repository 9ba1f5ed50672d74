"""The names that options take, default first. NumPy is not imported, so the command line's help is instant."""

from collections.abc import Sequence

from warpsolver.basics.errors import OptionError

SPLINE_MODELS = ("spline", "ffd")
MOVING_MODELS = ("mrls", "mls-rigid", "mls-similarity", "mls-affine")
PLAIN_MODELS = ("affine", "similarity", "rigid")
MODELS = (*SPLINE_MODELS, *MOVING_MODELS, *PLAIN_MODELS)
KERNEL_NAMES = ("auto", "tps", "linear", "r2logr", "cubic", "gaussian", "matern", "matern52", "wendland", "lobachevsky")
CRITERIA = ("auto", "loocv", "gcv", "reml")
TRENDS = ("affine", "identity", "none")
OUTLIER_RULES = ("exclude", "keep")
FOLD_RULES = ("repair", "warn", "fail")
REFINE_RULES = ("off", "auto", "always")
INTERPOLATIONS = ("auto", "linear", "bspline", "nearest")
LAYOUTS = ("subset", "grid")
MOST_FALLOFF = 4.0


def check_choice(option: str, value: object, allowed: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise OptionError(f"{option} cannot be {value!r}; choose from {', '.join(allowed)}.")
