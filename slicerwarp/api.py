"""The public names. `slicerwarp` hands them out."""

from itkadapters.images import to_itk_image
from itkadapters.landmarks.lists import Landmarks, make_landmarks
from itkadapters.landmarks.pairing import Pairs, pair_landmarks
from slicerwarp.carrying.workflow import apply
from slicerwarp.fit_and_register import fit, register
from slicerwarp.inputs.reading import ImageLike, PointsLike, SlicerWarpWarning, read_image, read_landmarks
from slicerwarp.registration.summary_format import Summary
from slicerwarp.results.result import Result
from slicerwarp.sample.files import write_sample
from slicerwarp.version import __version__
from slicerwarp.warps.folds import check_folds, determinant_form, repair_folds, safe_ellipsoids, safe_region
from slicerwarp.warps.maps import bound_map, error_map, jacobian_map, suggest_landmark
from slicerwarp.warps.on_images import displacement_field, resample, to_itk, to_sitk
from slicerwarp.warps.partners import find_partners
from slicerwarp.warps.warp import Warp, load
from warpsolver.basics import (
    CancelledError,
    Finding,
    FoldError,
    InputError,
    LandmarkError,
    MissingPackageError,
    OptionError,
    OutputError,
    SlicerWarpError,
    UndefinedError,
)
from warpsolver.basics.choices import KERNEL_NAMES, MODELS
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
    "ImageLike",
    "InputError",
    "LandmarkError",
    "Landmarks",
    "Lobachevsky",
    "Matern",
    "MissingPackageError",
    "OptionError",
    "OutputError",
    "Pairs",
    "PointsLike",
    "Result",
    "SlicerWarpError",
    "SlicerWarpWarning",
    "Summary",
    "UndefinedError",
    "Warp",
    "Wendland",
    "__version__",
    "apply",
    "bound_map",
    "check_folds",
    "determinant_form",
    "displacement_field",
    "error_map",
    "find_partners",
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
