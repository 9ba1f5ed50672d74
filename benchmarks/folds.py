"""`check_folds` on a CT volume: how long it takes, and how much it proves."""

from collections.abc import Iterator
from typing import Any

import slicerwarp as sw
from benchmarks.cases import VOLUME, blank_image, lung_pairs
from benchmarks.measuring import measure
from benchmarks.table import Row
from warpsolver.basics.arrays import Array

_MOST_SECONDS = 5
_WIDE_MM = 300


def splines() -> Iterator[Row]:
    pairs = lung_pairs(300)
    yield _row("the default warp", pairs)
    yield _row("ffd", pairs, model="ffd")
    for kernel in ("lobachevsky2", "lobachevsky4"):
        yield _row(kernel, pairs, kernel=kernel)
        yield _row(f"{kernel}, {_WIDE_MM} mm wide", pairs, kernel=kernel, width=_WIDE_MM)


def moving_fits() -> Iterator[Row]:
    for model in ("mrls", "mls-affine", "mls-similarity", "mls-rigid"):
        for pairs in map(lung_pairs, (30, 300)):
            yield _row(model, pairs, model=model)


def _row(name: str, pairs: tuple[Array, Array], **options: Any) -> Row:
    warp, image = sw.fit(*pairs, **options), blank_image(VOLUME)
    cost, check = measure(lambda: sw.check_folds(warp, image), 1, warm_up=False)
    outcome = f"{check.proved_share:.3%} proved" if check.unproved else check.status
    return Row(f"Fold check of {name}, {len(pairs[0])} landmarks: {outcome}", cost, most_seconds=_MOST_SECONDS)
