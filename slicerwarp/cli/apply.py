"""`slicerwarp apply`."""

from pathlib import Path
from typing import Any

import click

from slicerwarp.cli import options
from slicerwarp.cli.terminal import progress_bar, say


@click.command()
@click.argument("warp", type=options.PATH)
@click.argument("source", metavar="INPUT", type=options.PATH)
@options.output("The image or landmark file to write.")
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
    help="What a landmark file's numbers are.",
)
@click.option(
    "--list", "--moving-list", "--fixed-list", "list_name", metavar="NAME", help="Which list, if INPUT holds several."
)
@options.encoding
def apply(warp: Path, source: Path, output: Path, overwrite: bool, inverse: bool, **arguments: Any) -> None:
    """Carry an image, label map or landmark file from the moving space to the fixed one."""
    from itkadapters.files.atomic_output import check_output
    from slicerwarp.carrying.carrier import Carrier
    from slicerwarp.warps.warp import load

    check_output(output, overwrite, folder=False, inputs=[warp])
    with progress_bar() as progress:
        findings = Carrier(load(warp), inverse, **options.given(arguments)).carry(source, output, overwrite, progress)
    say([f"Wrote {output}, in the space of the {'moving' if inverse else 'fixed'} image."], findings)
