"""`slicerwarp register` and `slicerwarp sample`."""

from pathlib import Path
from typing import Any

import click

from slicerwarp.cli import options
from slicerwarp.cli.terminal import progress_bar, say
from slicerwarp.results.file_names import IMAGE_FORMATS, RESULT_ENTRIES
from warpsolver.basics import share_of
from warpsolver.basics.choices import FOLD_RULES, REFINE_RULES

settings = options.together(
    click.option(
        "--refine", type=click.Choice(REFINE_RULES), help="Let the images sharpen the warp; auto, if it helps."
    ),
    click.option("--folds", type=click.Choice(FOLD_RULES), help="What to do if the warp folds tissue."),
    options.fitting,
    options.resampling,
    click.option("--format", type=click.Choice(IMAGE_FORMATS), help="Of the registered image."),
    click.option("--field-spacing", type=float, metavar="MM", help="Of the nodes of transform.h5."),
    options.reading_landmarks,
    click.option("--carry", type=options.PATH, multiple=True, help="Also carry this file across. May be repeated."),
)


@click.command()
@click.argument("fixed", type=options.PATH)
@click.argument("moving", type=options.PATH)
@options.landmark_files
@options.output("The folder for the result.")
@click.option("--mask", type=options.PATH, help="A region of the fixed image to give the figures for.")
@click.option("--ignore", type=options.PATH, help="A region of the fixed image where the images must not be matched.")
@click.option("--check-fixed", type=options.PATH, help="Independent fixed points, to measure the true error.")
@click.option("--check-moving", type=options.PATH, help="Their partners on the moving image.")
@click.option("--field", type=options.PATH, help="Also write the full displacement field to this file.")
@settings
def register(
    output: Path, overwrite: bool, field: Path | None, format: str | None, carry: tuple[Path, ...], **arguments: Any
) -> None:
    """Warp the MOVING image onto the FIXED one. Each is a file or a DICOM folder."""
    from itkadapters.files.atomic_output import check_output
    from slicerwarp import fit_and_register
    from slicerwarp.carrying.workflow import existing

    check_output(output, overwrite, folder=True, owned=RESULT_ENTRIES)
    things = existing(carry) if carry else []
    with progress_bar() as progress:
        result = fit_and_register.register(**options.given(arguments), progress=share_of(progress, 0, 0.35))
        step = share_of(progress, 0.35, 1)
        late = result.save(
            output, overwrite=overwrite, format=format or "auto", field=field, carry=things, progress=step
        )
    say(result.verdict, [*result.findings, *late])
    report = output / "report.html"
    say(["", f"Wrote {output}." + f" Open {report} to see the result." * report.exists()])


@click.command()
@click.argument("folder", type=options.PATH, default="sample_dicom")
@click.option("--overwrite", is_flag=True, help="Replace an earlier sample.")
def sample(folder: Path, overwrite: bool) -> None:
    """Write two synthetic CT series with landmarks to FOLDER, to try things on."""
    from slicerwarp.sample.files import write_sample

    write_sample(folder, overwrite)
    say([f"Wrote a synthetic sample to {folder}. Register it with:"])
    fixed, moving = folder / "fixed", folder / "moving"
    click.echo(
        f'slicerwarp register "{fixed}" "{moving}" --fixed-points "{fixed}_points.mrk.json" '
        f'--moving-points "{moving}_points.mrk.json" -o result'
    )
