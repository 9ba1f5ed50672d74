"""What commands show: a progress bar on standard error, and plain sentences on standard output."""

import contextlib
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator

import click

from warpsolver.basics import Finding, Progress


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shown only on a terminal."""
    from tqdm import tqdm

    with tqdm(total=100, bar_format="{percentage:3.0f}% |{bar:24}| {desc}", leave=False, disable=None) as bar:

        def show(stage: str, fraction: float) -> None:
            if stage:
                bar.set_description_str(stage, refresh=stage != getattr(bar, "desc", stage))
            bar.update(max(100 * fraction - bar.n, 0))

        yield show


def say(sentences: Iterable[str], findings: Iterable[Finding] = ()) -> None:
    """The sentences, then the findings that they do not already hold, warnings last."""
    sentences = list(sentences)
    for sentence in sentences:
        _line(sentence)
    rest = [finding for finding in findings if not any(finding in sentence for sentence in sentences)]
    if sentences and rest:
        click.echo()
    for finding in sorted(rest, key=lambda finding: finding.severity == "warning"):
        _line(f"{finding.severity.capitalize()}: {finding}", "yellow" if finding.severity == "warning" else None)


def _line(text: str, colour: str | None = None) -> None:
    if sys.stdout.isatty():
        text = textwrap.fill(text, min(shutil.get_terminal_size().columns, 120), subsequent_indent="  ")
    encoding = sys.stdout.encoding or "utf-8"
    click.secho(text.encode(encoding, "replace").decode(encoding), fg=colour)
