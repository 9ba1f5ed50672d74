"""Landmark registration that names bad landmarks, maps its own error and does not fold.

A warp maps fixed points to moving ones, in LPS millimetres. Only the names of this module are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from slicerwarp.api import *  # noqa: F403
else:
    # Loaded on first use, so that `slicerwarp --help` does not wait for SimpleITK.

    def __getattr__(name: str) -> Any:
        api = importlib.import_module("slicerwarp.api")
        if name != "__all__" and name not in api.__all__:
            raise AttributeError(f"module 'slicerwarp' has no attribute {name!r}")
        return getattr(api, name)

    def __dir__() -> list[str]:
        return list(__getattr__("__all__"))
