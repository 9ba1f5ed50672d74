"""Libraries of formats that are installed under another name than they are imported by."""

import importlib
from typing import Any

from warpsolver.basics import MissingPackageError


def import_from(package: str, module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingPackageError(
            f"{purpose} needs the package {package}, which is not installed; run: python -m pip install {package}"
        ) from error
