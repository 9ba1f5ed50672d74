"""Every failure that a user can cause. Messages name the file or landmark, the cause and the remedy."""

import importlib
from typing import Any


class SlicerWarpError(Exception):
    """Base of all errors that SlicerWarp raises on purpose."""


class LandmarkError(SlicerWarpError, ValueError):
    """The landmarks cannot be paired, or cannot determine a warp."""


class OptionError(SlicerWarpError, ValueError):
    """An option has a value that is not allowed, or two options conflict."""


class InputError(SlicerWarpError):
    """A file or image is missing, damaged, ambiguous or past a size limit."""


class OutputError(SlicerWarpError):
    """A result cannot be written, or would replace something."""


class FoldError(SlicerWarpError):
    """The warp folds, so it was refused or has no inverse."""


class UndefinedError(SlicerWarpError):
    """The quantity asked for has no meaning for this model or these landmarks."""


class MissingPackageError(SlicerWarpError, ImportError):
    """An optional package is needed and is not installed."""


class CancelledError(SlicerWarpError):
    """Raised by a progress callback to stop the work."""


def import_optional(module: str, purpose: str) -> Any:
    """Import `module`, or say which package `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingPackageError(
            f"{purpose} needs the package {package}, which is not installed; run: python -m pip install {package}"
        ) from error
