"""The flags that commands share. Each is named like the Python argument that it sets."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from warpsolver.basics.choices import CRITERIA, INTERPOLATIONS, KERNEL_NAMES, LAYOUTS, MODELS, OUTLIER_RULES, TRENDS

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)
COORDINATES = click.Choice(["auto", "lps", "ras", "voxel", "voxel-from-1"], case_sensitive=False)


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """Without the flags that were left out, so that every default is the Python function's."""
    return {name: value for name, value in arguments.items() if value is not None and value != ()}


def number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def output(what: str) -> Callable[[Command], Command]:
    return together(
        click.option("-o", "--output", type=PATH, required=True, help=what),
        click.option("--overwrite", is_flag=True, help="Replace an earlier result."),
    )


encoding = click.option("--encoding", metavar="NAME", help="Of landmark files that are neither UTF-8 nor UTF-16.")

landmark_files = together(
    click.option("--fixed-points", type=PATH, required=True, help="The landmarks on the fixed image."),
    click.option("--moving-points", type=PATH, required=True, help="The same landmarks on the moving image."),
)

reading_landmarks = together(
    click.option("--fixed-coordinates", type=COORDINATES, help="What the fixed file's numbers are."),
    click.option("--moving-coordinates", type=COORDINATES, help="What the moving file's numbers are."),
    click.option("--fixed-list", metavar="NAME", help="Which list, if the fixed file holds several."),
    click.option("--moving-list", metavar="NAME", help="Which list, if the moving file holds several."),
    click.option(
        "--pair-by", type=click.Choice(["auto", "label", "order", "geometry"]), help="How the two lists are matched."
    ),
    encoding,
    click.option("--fixed-series", metavar="NUMBER", help="Which series, if the fixed folder holds several."),
    click.option("--moving-series", metavar="NUMBER", help="Which series, if the moving folder holds several."),
)

fitting = together(
    click.option("--model", metavar="NAME", help=f"{', '.join(MODELS)}. The first of each choice is the default."),
    click.option("--kernel", metavar="NAME", help=f"{', '.join(KERNEL_NAMES)}, lobachevsky6 and so on."),
    click.option("--width", type=float, metavar="MM", help="Of a kernel that has one. Default: chosen for you."),
    click.option(
        "--smoothing", type=number_or_name, metavar="VALUE", help=f"{', '.join(CRITERIA)}, or a number; 0 interpolates."
    ),
    click.option("--trend", type=click.Choice(TRENDS), help="What happens far from the landmarks."),
    click.option("--anchors", type=click.Choice(["border"]), help="Hold the fixed image's border still."),
    click.option(
        "--outliers", type=click.Choice(OUTLIER_RULES), help="Landmarks that look wrong are named either way."
    ),
    click.option("--trusted", multiple=True, metavar="LABEL", help="Never exclude this landmark. May be repeated."),
    click.option("--centres", type=int, metavar="N", help="Use fewer centres than landmarks."),
    click.option("--layout", type=click.Choice(LAYOUTS), help="Where those centres go."),
    click.option("--exclusion-radius", type=float, metavar="MM", help="Cross-validate without neighbours this close."),
    click.option("--falloff", type=float, metavar="POWER", help="Of the weights of mrls and mls. Default: 2."),
)

resampling = together(
    click.option(
        "--interpolation",
        type=click.Choice(INTERPOLATIONS),
        help="auto is nearest for label maps, else linear; onto a much coarser grid it averages.",
    ),
    click.option("--background", type=float, metavar="VALUE", help="Outside the image. Default: air for CT."),
)
