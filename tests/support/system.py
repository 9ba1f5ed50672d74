"""What some tests need of the machine and pip cannot install. They skip without it, but CI must have it."""

import ctypes.util
import importlib.util
import os
import shutil
import sys

import pytest


def _lacking(what):
    if os.environ.get("SLICERWARP_REQUIRE_TOOLS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed", allow_module_level=True)


def require_program(name):
    if shutil.which(name) is None:
        _lacking(name)


def require_browser():
    """The path of Chromium, which Playwright drives."""
    if importlib.util.find_spec("playwright") is None:
        _lacking("Playwright")
    return shutil.which("chromium") or shutil.which("chromium-browser") or _lacking("chromium")


def require_qt():
    try:
        importlib.import_module("PySide6.QtWidgets")
    except ImportError as error:
        _lacking(f"Qt or one of its libraries ({error})")


def require_opengl():
    """VTK ends the process if it cannot render."""
    if sys.platform == "linux" and not all(map(ctypes.util.find_library, ("EGL", "EGL_mesa"))):
        _lacking("Mesa's EGL")
