"""One parser for each kind of landmark file. They report what a file says and convert nothing."""

import re

from itkadapters.files.text import quoted
from itkadapters.landmarks.formats.elastix import is_elastix, parse_elastix
from itkadapters.landmarks.formats.fcsv import is_fcsv, parse_fcsv
from itkadapters.landmarks.formats.geojson import is_geojson, parse_geojson
from itkadapters.landmarks.formats.markups_json import is_json, parse_markups_json
from itkadapters.landmarks.formats.mitk import is_mitk, parse_mitk
from itkadapters.landmarks.formats.mni_tag import is_mni_tag, parse_mni_tag
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.formats.table import parse_table
from itkadapters.landmarks.formats.transformix import is_transformix, parse_transformix
from warpsolver.basics import InputError

_XML = re.compile(r"\s*+<(\?xml|!doctype|html)", re.IGNORECASE)


def is_table(start: str, name: str) -> bool:
    """Whether a text that starts like this is in none of the other formats."""
    others = (is_geojson, is_transformix, is_mni_tag, is_elastix, is_mitk, _XML.match)
    return bool(start.strip()) and not (
        any(test(start) for test in others) or is_json(start, name) or is_fcsv(start, name)
    )


def parse_lists(content: str, name: str, image_dimension: int | None) -> list[PointList]:
    """The lists, at least one, in the content of the file `name`."""
    if not content.strip():
        raise InputError(f"{name} is empty; save the landmarks again.")
    if is_mitk(content):
        return parse_mitk(content, name)
    if _XML.match(content):
        first_line = quoted(content.lstrip().partition("\n")[0])
        raise InputError(
            f"{name} is XML or a web page (it starts {first_line}); save the landmarks as CSV or .mrk.json."
        )
    if is_geojson(content):
        return [parse_geojson(content, name)]
    if is_transformix(content):
        return [parse_transformix(content, name)]
    if is_json(content, name):
        return parse_markups_json(content, name)
    if is_mni_tag(content):
        return parse_mni_tag(content, name)
    if is_elastix(content):
        return [parse_elastix(content, name)]
    if is_fcsv(content, name):
        return [parse_fcsv(content, name)]
    return parse_table(content, name, image_dimension)
