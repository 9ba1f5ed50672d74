"""Drawing a result's report without writing its folder."""

from slicerwarp.report.extracts import Extracts, MapExtract


def extracts_of(result, error_map=None):
    maps = result.error_map if error_map is None else error_map, result.jacobian_map
    extracts = Extracts(
        result.partners, *(None if each is None else MapExtract(each, result._registration) for each in maps)
    )
    return lambda: extracts
