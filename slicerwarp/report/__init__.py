"""The report, as one self-contained page."""

from typing import Any

import SimpleITK as sitk

from slicerwarp.registration import Registration
from warpsolver.optional import import_optional
from warpsolver.progress import Progress, share_of


def render_report(
    registration: Registration,
    summary: dict[str, Any],
    error_map: sitk.Image | None,
    jacobian_map: sitk.Image,
    progress: Progress,
) -> str:
    """Needs jinja2 and matplotlib, which Slicer does not bundle. Safe to call from any thread."""
    progress = share_of(progress, 0, 1, "Drawing the report")
    progress("", 0)
    for module in ("jinja2", "matplotlib.figure"):
        import_optional(module, "The report")
    from slicerwarp.report.page import render_page
    from slicerwarp.report.scene import Scene

    return render_page(Scene(registration, summary, error_map, jacobian_map), progress)
