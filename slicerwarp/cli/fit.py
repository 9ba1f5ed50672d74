"""`slicerwarp fit` and `slicerwarp compare`."""

from pathlib import Path
from typing import Any

import click

from slicerwarp.cli import options
from slicerwarp.cli.terminal import progress_bar, say
from warpsolver.basics import share_of

_inputs = options.together(
    click.option(
        "--fixed-image", "fixed", type=options.PATH, help="Converts pixel landmarks, and is the grid for apply."
    ),
    click.option("--moving-image", "moving", type=options.PATH, help="The same for the moving side."),
    options.fitting,
    options.reading_landmarks,
)


@click.command()
@options.landmark_files
@options.output("The warp to write, such as warp.json; or an ITK transform, as .tfm, .h5 or .mat.")
@_inputs
def fit(output: Path, overwrite: bool, **arguments: Any) -> None:
    """Fit a warp to two landmark files and save it. No images are needed."""
    from itkadapters.files.atomic_output import check_output
    from slicerwarp.registration.pipeline import run_fit
    from slicerwarp.registration.request import Request
    from slicerwarp.registration.stages import unfold
    from slicerwarp.registration.verdict import on_error, on_suspects, units_of
    from slicerwarp.warps.references import region_for
    from slicerwarp.warps.transform_file import is_transform_file, save_transform

    request = Request.from_keywords(**options.given(arguments), folds="warn")
    check_output(output, overwrite, folder=False, inputs=request.paths)
    with progress_bar() as progress:
        warp = run_fit(request, share_of(progress, 0, 0.6))
        warp, check = unfold(request, warp, region_for(warp), share_of(progress, 0.6, 0.8))
        content = warp.description
        if is_transform_file(output):
            content += f", as {save_transform(warp, output, overwrite, share_of(progress, 0.8, 1))}"
        else:
            warp.save(output, overwrite=overwrite)
    say([on_error(warp, units_of(warp)), on_suspects(warp), check.sentence], warp.findings)
    say(["", f"Wrote {output}: {content}."])


@click.command()
@options.landmark_files
@_inputs
def compare(**arguments: Any) -> None:
    """Rank the models by how well they predict landmarks that they were not given."""
    from slicerwarp.registration.pipeline import run_fit
    from slicerwarp.registration.request import Request
    from slicerwarp.registration.verdict import units_of

    with progress_bar() as progress:
        warp = run_fit(Request.from_keywords(**options.given(arguments)), share_of(progress, 0, 0.2))
        candidates = warp.compare(share_of(progress, 0.2, 1))
    click.echo(f"Leave-one-out error in {'pixels' if units_of(warp).pixel else 'mm'}; * is what these options choose.")
    click.echo(f"{'mean':>10} {'rms':>8}  model")
    for row in candidates:
        click.echo(f"{'*' if row.chosen else ' '} {row.mean_error:8.3f} {row.rms_error:8.3f}  {row.description}")
    say(
        ["A lead of a few percent is mostly luck, which is why the default does not simply take the first."],
        warp.findings,
    )
