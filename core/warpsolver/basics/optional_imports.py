"""Importing packages that only some features need."""

import importlib
from typing import Any

from warpsolver.basics.errors import MissingPackageError


def import_optional(module: str, purpose: str, package: str | None = None) -> Any:
    """Import `module`, or say which package `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise MissingPackageError(
            f"{purpose} needs the package {package}, which is not installed; run: python -m pip install {package}"
        ) from error
