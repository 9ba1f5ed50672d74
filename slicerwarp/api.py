"""The public names. `slicerwarp` hands them out."""

from itkadapters.images import to_itk_image
from itkadapters.landmarks import Landmarks, Pairs, make_landmarks, pair_landmarks
from slicerwarp.fitting import fit
from slicerwarp.folding import check_folds, determinant_form, repair_folds, safe_ellipsoids, safe_region
from slicerwarp.imaging import displacement_field, resample, to_itk, to_sitk
from slicerwarp.inputs import SlicerWarpWarning, read_image, read_landmarks
from slicerwarp.maps import bound_map, error_map, jacobian_map, suggest_landmark
from slicerwarp.result import Result
from slicerwarp.sample import write_sample
from slicerwarp.version import __version__
from slicerwarp.warp import Warp, load
from slicerwarp.workflow import register
from warpsolver.choices import KERNEL_NAMES, MODELS
from warpsolver.errors import (
    CancelledError,
    FoldError,
    InputError,
    LandmarkError,
    MissingPackageError,
    OptionError,
    OutputError,
    SlicerWarpError,
    UndefinedError,
)
from warpsolver.findings import Finding
from warpsolver.folds.check import FoldCheck
from warpsolver.kernels import Gaussian, Lobachevsky, Matern, Wendland

__all__ = [
    "KERNEL_NAMES",
    "MODELS",
    "CancelledError",
    "Finding",
    "FoldCheck",
    "FoldError",
    "Gaussian",
    "InputError",
    "LandmarkError",
    "Landmarks",
    "Lobachevsky",
    "Matern",
    "MissingPackageError",
    "OptionError",
    "OutputError",
    "Pairs",
    "Result",
    "SlicerWarpError",
    "SlicerWarpWarning",
    "UndefinedError",
    "Warp",
    "Wendland",
    "__version__",
    "bound_map",
    "check_folds",
    "determinant_form",
    "displacement_field",
    "error_map",
    "fit",
    "jacobian_map",
    "load",
    "make_landmarks",
    "pair_landmarks",
    "read_image",
    "read_landmarks",
    "register",
    "repair_folds",
    "resample",
    "safe_ellipsoids",
    "safe_region",
    "suggest_landmark",
    "to_itk",
    "to_itk_image",
    "to_sitk",
    "write_sample",
]
