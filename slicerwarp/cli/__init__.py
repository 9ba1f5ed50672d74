"""The command line. Commands import their work only when they run, so that help is instant."""

import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from slicerwarp.cli.apply import apply
from slicerwarp.cli.batch import batch
from slicerwarp.cli.fit import compare, fit
from slicerwarp.cli.process import tune_process
from slicerwarp.cli.register import register, sample
from slicerwarp.version import __version__
from warpsolver.basics import SlicerWarpError


@click.group(
    commands=[register, batch, fit, compare, apply, sample],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="slicerwarp")
def commands() -> None:
    """Register medical images from matching landmarks. Research software, not a certified medical device."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    if arguments is None:
        tune_process()
    try:
        status = commands.main(arguments, prog_name="slicerwarp", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except SlicerWarpError as error:
        _stop(f"Error: {error}", 2)
    except MemoryError:
        _stop("Error: There is not enough memory; crop or downsample the images, or close other programs.", 2)
    except (click.Abort, KeyboardInterrupt):
        _stop("Interrupted. Nothing was left half written, and earlier results are as they were.", 130)
    sys.exit(status if isinstance(status, int) else 0)


def _stop(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)
