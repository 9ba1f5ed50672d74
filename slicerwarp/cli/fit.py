"""`slicerwarp fit` and `slicerwarp compare`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from slicerwarp.cli import options
from slicerwarp.cli.terminal import progress_bar, say
from warpsolver.findings import Finding
from warpsolver.progress import Progress, share_of

if TYPE_CHECKING:
    from slicerwarp.warp import Warp

_inputs = options.together(
    click.option("--fixed-image", type=options.PATH, help="Converts pixel landmarks, and is the grid for apply."),
    click.option("--moving-image", type=options.PATH, help="The same for the moving side."),
    options.fitting,
    options.reading_landmarks,
)


@click.command()
@options.landmark_files
@options.output("The warp to write, such as warp.json.")
@_inputs
def fit(output: Path, overwrite: bool, **arguments: Any) -> None:
    """Fit a warp to two landmark files and save it. No images are needed."""
    from itkadapters.outputs import check_output
    from slicerwarp.regions import region_for
    from slicerwarp.verdict import on_error, on_suspects, units_of
    from slicerwarp.workflow import handle_folds

    inputs = [value for value in arguments.values() if isinstance(value, Path)]
    check_output(output, overwrite, folder=False, inputs=inputs)
    with progress_bar() as progress:
        warp = _fitted(options.given(arguments), share_of(progress, 0, 0.6))
        region = region_for(warp, None, None)
        warp, check = handle_folds(warp, region, "warn", share_of(progress, 0.6, 1))
    warp.save(output, overwrite=overwrite)
    say([on_error(warp, units_of(warp)), on_suspects(warp), check.sentence], warp.findings)
    say(["", f"Wrote {output}: {warp.description}."])


@click.command()
@options.landmark_files
@_inputs
def compare(**arguments: Any) -> None:
    """Rank the models by how well they predict landmarks that they were not given."""
    from slicerwarp.inputs import is_in_pixels

    with progress_bar() as progress:
        warp = _fitted(options.given(arguments), share_of(progress, 0, 0.2))
        candidates = warp.compare(share_of(progress, 0.2, 1))
    click.echo(f"Leave-one-out error in {'pixels' if is_in_pixels(warp) else 'mm'}; * is what these options choose.")
    click.echo(f"{'mean':>10} {'rms':>8}  model")
    for row in candidates:
        click.echo(f"{'*' if row.chosen else ' '} {row.mean_error:8.3f} {row.rms_error:8.3f}  {row.description}")
    say(
        ["A lead of a few percent is mostly luck, which is why the default does not simply take the first."],
        warp.findings,
    )


def _fitted(arguments: dict[str, Any], progress: Progress) -> "Warp":
    from itkadapters.images import load_image
    from itkadapters.landmarks import check_placement
    from slicerwarp.fitting import anchor_points, fit_pairs, pair_lists
    from slicerwarp.image_grids import ImageGrid, ImageGrids
    from slicerwarp.inputs import as_landmarks
    from warpsolver.options import Options

    checked = Options(**{f.name: arguments[f.name] for f in dataclasses.fields(Options) if f.name in arguments})
    lists, grids, stated = [], [], {}
    findings: list[Finding] = []
    for side in ("fixed", "moving"):
        path, coordinates = arguments.get(f"{side}_image"), arguments.get(f"{side}_coordinates", "auto")
        loaded = None if path is None else load_image(path, role=side, series=arguments.get(f"{side}_series"))
        image = loaded.image if loaded else None
        findings += loaded.findings if loaded else ()
        points, name = arguments[f"{side}_points"], arguments.get(f"{side}_list")
        lists.append(as_landmarks(points, side, image, coordinates, name, arguments.get("encoding")))
        grids.append(None if image is None else ImageGrid.of(image))
        stated[f"{side}_stated"] = coordinates != "auto"
    pairs = pair_lists(lists[0], lists[1], arguments.get("pair_by", "auto"))
    if grids[0] and grids[1]:
        findings += check_placement(pairs, grids[0], grids[1], **stated)
    pairs = dataclasses.replace(pairs, findings=(*pairs.findings, *findings))
    anchors, trusted = anchor_points(arguments.get("anchors"), grids[0]), arguments.get("trusted")
    return fit_pairs(pairs, checked, trusted=trusted, anchors=anchors, grids=ImageGrids(*grids), progress=progress)
