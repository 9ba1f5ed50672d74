"""Slicer's translation function, which takes its context from the calling file. Call it on the main thread."""

from collections.abc import Callable

try:
    from slicer.i18n import tr
except ImportError:  # Slicer's core, without the application

    def tr(text: str) -> str:
        return text


_: Callable[[str], str] = tr
