"""The report, as one self-contained page."""

from collections.abc import Callable

from slicerwarp.registration.pipeline import Registration
from slicerwarp.registration.summary_format import Summary
from slicerwarp.report.extracts import Extracts
from warpsolver.basics import Progress, import_optional, share_of


def render_report(
    registration: Registration, summary: Summary, extracts: Callable[[], Extracts], progress: Progress
) -> str:
    """Needs jinja2 and contourpy, which Slicer does not bundle. Safe to call from any thread."""
    progress = share_of(progress, 0, 1, "Drawing the report")
    progress("", 0)
    for module in ("jinja2", "contourpy"):
        import_optional(module, "The report")
    from slicerwarp.report.page import render_page
    from slicerwarp.report.scene import Scene

    return render_page(Scene(registration, summary, extracts), progress)
