"""Reading a drawing back from its markup."""

import re
from xml.etree import ElementTree

import numpy as np

from slicerwarp.report.templates import template


def svg_of(drawing):
    return ElementTree.fromstring(template("figures.html").module.illustration("", drawing, None).strip())


def _styled(svg, tag, style):
    return [each for each in svg.iter(tag) if style in each.get("class", "").split()]


def _numbers(text):
    return [float(each) for each in re.findall(r"[^\s,()]+", text)]


def centres(svg, style):
    marks = [mark for group in _styled(svg, "g", style) for mark in group]
    places = [each.get("transform", "").removeprefix("translate").partition(")")[0] for each in marks]
    return np.array(
        [_numbers(at or f"{each.get('cx')} {each.get('cy')}") for each, at in zip(marks, places, strict=True)]
    )


def runs(svg, style):
    paths = _styled(svg, "path", style)
    return [np.reshape(_numbers(run), (-1, 2)) for path in paths for run in path.get("d").split("M")[1:]]


def texts(svg, style):
    return [(each[0].text, (float(each.get("x")), float(each.get("y")))) for each in _styled(svg, "text", style)]
