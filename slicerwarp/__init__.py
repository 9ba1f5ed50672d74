"""Landmark registration that names bad landmarks, maps its own error and does not fold.

A warp maps fixed points to moving ones, in LPS millimetres. Only the names of this module are public.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from slicerwarp.api import *  # noqa: F403
else:
    # Loaded on first use, so that `slicerwarp --help` does not wait for SimpleITK.

    def __getattr__(name: str) -> Any:
        # `from slicerwarp import module` asks here first, perhaps while the API is still being imported.
        if name.isidentifier() and not importlib.util.find_spec(f"slicerwarp.{name}"):
            api = importlib.import_module("slicerwarp.api")
            if name == "__all__" or name in api.__all__:
                globals()[name] = getattr(api, name)
                return globals()[name]
        raise AttributeError(f"module 'slicerwarp' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__getattr__("__all__"))
