"""Errors, findings, progress, threads and arrays: what every other part uses. The names here need no NumPy."""

from warpsolver.basics.choices import check_choice
from warpsolver.basics.errors import (
    CancelledError,
    FoldError,
    InputError,
    LandmarkError,
    MissingPackageError,
    OptionError,
    OutputError,
    SlicerWarpError,
    UndefinedError,
    import_optional,
)
from warpsolver.basics.findings import Finding, list_in_words, millimetres
from warpsolver.basics.progress import Progress, no_progress, share_of

__all__ = [
    "CancelledError",
    "Finding",
    "FoldError",
    "InputError",
    "LandmarkError",
    "MissingPackageError",
    "OptionError",
    "OutputError",
    "Progress",
    "SlicerWarpError",
    "UndefinedError",
    "check_choice",
    "import_optional",
    "list_in_words",
    "millimetres",
    "no_progress",
    "share_of",
]
