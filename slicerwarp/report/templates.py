"""The page's templates, compiled once. They escape all text."""

import functools
import math
from importlib import resources
from typing import Any

import jinja2
from jinja2.runtime import Context

from itkadapters.files.text import one_line
from slicerwarp.report.drawing import path_data


def template(name: str) -> jinja2.Template:
    return _environment().get_template(name)


def source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # folding constants takes longer than it saves
    )
    environment.filters.update(distance=_distance, number=_number, path_data=path_data)
    return environment


def _printable(value: Any) -> Any:
    """A file name may hold bytes that are no text, and a label control codes."""
    return one_line(value) if type(value) is str and not value.isprintable() else value


@jinja2.pass_context
def _distance(context: Context, millimetres: float | None) -> str:
    return _number(None if millimetres is None else millimetres / context["unit_length"])


def _number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:.{0 if abs(value) >= 99.95 else 1 if abs(value) >= 0.995 else 2}f}".replace("-", "−")
