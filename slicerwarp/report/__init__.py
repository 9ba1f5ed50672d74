"""The report, as one self-contained page."""

from typing import Any

import SimpleITK as sitk

from slicerwarp.registration import Registration
from warpsolver.optional import import_optional
from warpsolver.progress import Progress


def render_report(
    registration: Registration,
    summary: dict[str, Any],
    error_map: sitk.Image | None,
    jacobian_map: sitk.Image,
    progress: Progress,
) -> str:
    jinja2 = import_optional("jinja2", "The report")
    page = "<!doctype html><meta charset=utf-8>{% for sentence in verdict %}<p>{{ sentence }}{% endfor %}"
    return str(jinja2.Environment(autoescape=True).from_string(page).render(summary))
