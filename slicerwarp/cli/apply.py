"""`slicerwarp apply`."""

from pathlib import Path
from typing import Any

import click

from slicerwarp.cli import options
from slicerwarp.cli.terminal import progress_bar, say


@click.command()
@click.argument("warp", type=options.PATH)
@click.argument("sources", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.output("The file to write; a folder for several inputs, or for a DICOM series.")
@click.option(
    "--then", type=options.PATH, multiple=True, metavar="WARP", help="Go on through this warp. May be repeated."
)
@click.option("--inverse", is_flag=True, help="Carry from the fixed space to the moving one.")
@click.option("--reference", type=options.PATH, help="The grid to land on. Default: the one stored in the warp.")
@options.resampling
@click.option("--series", "--input-series", metavar="NUMBER", help="Which series, if INPUT holds several.")
@click.option("--reference-series", metavar="NUMBER", help="Which series, if the reference holds several.")
@click.option(
    "--coordinates",
    "--moving-coordinates",
    "--fixed-coordinates",
    type=options.COORDINATES,
    help="What the numbers of a table or surface are.",
)
@click.option(
    "--list", "--moving-list", "--fixed-list", "list_name", metavar="NAME", help="Which list, if INPUT holds several."
)
@options.encoding
def apply(
    warp: Path,
    sources: tuple[Path, ...],
    then: tuple[Path, ...],
    output: Path,
    overwrite: bool,
    inverse: bool,
    **arguments: Any,
) -> None:
    """Carry images, tables, surfaces, contours or doses from the moving space to the fixed one."""
    from slicerwarp.carrying.job import Job
    from slicerwarp.carrying.workflow import carry, route_of

    warps, thing = [warp, *then], sources if len(sources) > 1 else sources[0]
    with progress_bar() as progress:
        job = Job(route_of(warps, inverse), **options.given(arguments))
        findings = carry(job, thing, output, overwrite, warps, progress)
    say([f"Wrote {output}, in the space of the {'moving' if inverse else 'fixed'} image."], findings)
