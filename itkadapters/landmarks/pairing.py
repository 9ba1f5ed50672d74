"""Deciding which fixed landmark belongs to which moving one.

Labels decide where they identify the points, and otherwise order does. Rows without a position take part like any
other and are dropped last, so they never shift the rest. Where labels and order give different answers and either could
be meant, the positions serve as a check: they can stop a pairing, but choose one only if that is asked for.
"""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from itkadapters.files.text import quoted
from itkadapters.landmarks.formats.cells import fold
from itkadapters.landmarks.geometric_pairing import rows_by_geometry
from itkadapters.landmarks.lists import Landmarks, name_rows, row_labels
from warpsolver.basics import Finding, LandmarkError, check_choice
from warpsolver.basics.arrays import Array, lengths, spread
from warpsolver.basics.findings import Severity

PairedBy = Literal["label", "order", "geometry"]
PairBy = Literal["auto", PairedBy]
RowPairs = list[tuple[int, int]]

# A rival pairing stops the work if an affine map fits it this many times better.
_FAR_BETTER = 3.0


@dataclass(frozen=True, eq=False)
class Pairs:
    """Matching points, in the order of the fixed list.

    `fixed_rows` and `moving_rows` count from 0 and include unplaced rows. `findings` are those of the pairing alone.
    `sigma` combines the two lists' errors as independent; a pair is `trusted` if each list that has the column says so.
    """

    fixed: Array
    moving: Array
    labels: tuple[str, ...]
    sigma: Array | None
    trusted: Array | None
    fixed_rows: Array
    moving_rows: Array
    findings: tuple[Finding, ...]
    fixed_list: Landmarks
    moving_list: Landmarks
    paired_by: PairedBy = "order"


class _Plan(NamedTuple):
    rows: RowPairs
    how: PairedBy
    reason: str = ""
    severity: Severity = "note"
    rival: RowPairs | None = None


def pair_landmarks(fixed: Landmarks, moving: Landmarks, *, pair_by: PairBy = "auto") -> Pairs:
    """Pair two lists, and say how and what was left over."""
    check_choice("--pair-by", pair_by, get_args(PairBy))
    if fixed.points.shape[1] != moving.points.shape[1]:
        raise LandmarkError(
            f"The fixed landmarks ({fixed.name}) are {fixed.points.shape[1]}D but the moving landmarks "
            f"({moving.name}) are {moving.points.shape[1]}D; give both lists the same number of coordinates."
        )
    lists = _Lists(fixed, moving)
    plans = {
        "auto": lists.plan,
        "label": lists.plan_by_label,
        "order": lists.plan_by_order,
        "geometry": lists.plan_by_geometry,
    }
    plan = plans[pair_by]()
    if plan.rival is not None and _FAR_BETTER * lists.misfit(plan.rival) < lists.misfit(plan.rows) < np.inf:
        other = "order" if plan.how == "label" else "label"
        raise LandmarkError(
            f"The labels of {lists.names} disagree with their order, as happens after deleting a point, and pairing by "
            f"{other} fits the positions far better; check them and give --pair-by {other} or --pair-by {plan.how}."
        )
    first, second = lists.placed(plan.rows)
    if not len(first):
        raise LandmarkError(f"No landmark is placed in both {lists.names}; place the same points in each.")
    fixed_rows, moving_rows = fixed.rows[first], moving.rows[second]
    count = f"{len(first)} landmark{' was' if len(first) == 1 else 's were'}"
    findings = [Finding(f"paired-by-{plan.how}", f"{count} paired by {plan.how}{plan.reason}.", plan.severity)]
    for side, landmarks, used in (("fixed", fixed, fixed_rows), ("moving", moving, moving_rows)):
        if len(left := np.setdiff1d(landmarks.rows, used)):
            sentence = (
                f"The {side} {name_rows(row_labels(landmarks), left)} ({landmarks.name}) "
                f"{'has no partner and was' if len(left) == 1 else 'have no partner and were'} left out."
            )
            findings.append(Finding("landmarks-unpaired", sentence, "warning"))
    halves = ((fixed, first), (moving, second))
    sigmas = [each.sigma[indices] for each, indices in halves if each.sigma is not None]
    trusts = [each.trusted[indices] for each, indices in halves if each.trusted is not None]
    labels = [fixed.labels[i] or moving.labels[j] for i, j in zip(first, second, strict=True)]
    return Pairs(
        fixed=fixed.points[first],
        moving=moving.points[second],
        labels=tuple(label or str(row + 1) for label, row in zip(labels, fixed_rows, strict=True)),
        sigma=np.hypot.reduce(sigmas) if sigmas else None,
        trusted=np.logical_and.reduce(trusts) if trusts else None,
        fixed_rows=fixed_rows,
        moving_rows=moving_rows,
        findings=tuple(findings),
        fixed_list=fixed,
        moving_list=moving,
        paired_by=plan.how,
    )


class _Lists:
    """Two lists, with the rules that pair their rows."""

    def __init__(self, fixed: Landmarks, moving: Landmarks) -> None:
        self.lists = (fixed, moving)
        self.names = f"{fixed.name} and {moving.name}"
        self.labels = [row_labels(each) for each in self.lists]
        self.keys = [[_key(label) for label in labels] for labels in self.labels]
        if any(map(_repeated, self.keys)) and not any(map(_repeated, self.labels)):
            self.keys = self.labels  # Case alone tells some landmarks apart, such as N and n on a cephalogram.
        self.numbers = [_counter_values(keys) for keys in self.keys]
        self.shorter = min(fixed.row_count, moving.row_count)
        self.by_order = [(row, row) for row in range(self.shorter)]
        self.by_label = _match(*self.keys)
        self.by_number = _match(*self.numbers)
        self.same_length = all(each.rows.max(initial=-1) < self.shorter for each in self.lists)

    def plan(self) -> _Plan:
        agree = self._labels_agree_with_order()
        if not self.by_label:
            return self._plan_without_common_labels()
        if any(map(_repeated, self.keys)):
            if self.same_length and agree:
                return _Plan(self.by_order, "order", ", as some labels are repeated")
            return self.plan_by_label()
        if self._count_from_zero_and_one():
            self._require_same_length()
            reason = ", as one list is numbered from 0 and the other from 1"
            return _Plan(self.by_order, "order", reason, "warning", self.by_label)
        if not self.same_length or len(self.by_label) == self.shorter:
            return self._plan_on_common_labels()
        if agree and not all(map(all, self.keys)):
            return _Plan(self.by_order, "order", ", as some have no label")
        if agree and 2 * len(self.by_label) < self.shorter:
            return _Plan(self.by_order, "order", ", as most labels differ between the lists", "warning")
        if agree or not all(self.numbers):
            return _Plan(self.by_label, "label")
        reason = ", although the lists are equally long; if a point was deleted and placed again, give --pair-by order"
        return _Plan(self.by_label, "label", reason, "warning", self.by_order)

    def plan_by_order(self) -> _Plan:
        return _Plan(self.by_order, "order", ", as asked")

    def plan_by_geometry(self) -> _Plan:
        rows, in_doubt = rows_by_geometry(*self.lists)
        partners = ", ".join(str(row + 1) for _, row in rows)
        reason = f": in the order of the fixed list, the partners are the moving rows {partners}"
        if in_doubt:
            reason += f"; the fixed {name_rows(self.labels[0], in_doubt)} could have more than one"
        return _Plan(rows, "geometry", reason, "warning" if in_doubt else "note")

    def plan_by_label(self) -> _Plan:
        for landmarks, labels, keys in zip(self.lists, self.labels, self.keys, strict=True):
            if repeated := _repeated(keys):
                label = quoted(labels[keys.index(repeated[0])])
                raise LandmarkError(
                    f"The label {label} is used more than once in {landmarks.name}, so labels cannot pair the lists; "
                    "make the labels unique, or give --pair-by order if the rows match."
                )
        if self.by_label:
            return _Plan(self.by_label, "label")
        if self.by_number:
            return _Plan(self.by_number, "label", ", using the number that ends each label")
        raise LandmarkError(
            f"{self.names} have no label in common; give matching points the same label, or give --pair-by order."
        )

    def _plan_on_common_labels(self) -> _Plan:
        if not self.same_length and all(map(_counts_rows, self.numbers)):
            reason = ", but the labels only count the rows, so check that no point was missed in the middle of a list"
            return _Plan(self.by_label, "label", reason, "warning")
        return _Plan(self.by_label, "label")

    def _plan_without_common_labels(self) -> _Plan:
        self._require_same_length()
        if not all(map(any, self.keys)):
            return _Plan(self.by_order, "order", ", as there are no labels to compare")
        if all(self.numbers) and self.by_number != self.by_order and not all(map(_counts_rows, self.numbers)):
            reason = ", although the numbers in their labels differ; to pair on those numbers, give --pair-by label"
            return _Plan(self.by_order, "order", reason, "warning", self.by_number)
        if not self._labels_agree_with_order():
            return self.plan_by_label()
        return _Plan(self.by_order, "order", ", as their labels do not identify them in both lists")

    def _require_same_length(self) -> None:
        if self.same_length:
            return
        fixed, moving = self.lists
        remedy = "--pair-by order if only the last rows lack a partner"
        if self.by_label or (self.by_number and self.by_number != self.by_order):
            remedy = "--pair-by label to pair on the numbers in the labels"
        raise LandmarkError(
            f"There are {fixed.row_count} fixed landmarks ({fixed.name}) but {moving.row_count} moving ones "
            f"({moving.name}), and their labels do not tell which belong together; add the missing points, give "
            f"matching points the same label, or give {remedy}."
        )

    def _labels_agree_with_order(self) -> bool:
        """Whether no label that both lists use faces another label."""
        common = set(self.keys[0]) & set(self.keys[1]) - {""}
        facing = zip(*self.keys, strict=False)
        return not any(first != second and (first in common or second in common) for first, second in facing)

    def _count_from_zero_and_one(self) -> bool:
        return all(map(_counts_rows, self.numbers)) and {numbers[0] for numbers in self.numbers} == {"0", "1"}

    def placed(self, rows: RowPairs) -> tuple[Array, Array]:
        """For the pairs of rows that are placed on both sides, the indices of their points."""
        first, second = ({row: index for index, row in enumerate(each.rows.tolist())} for each in self.lists)
        indices = np.array([(first[i], second[j]) for i, j in rows if i in first and j in second], int).reshape(-1, 2)
        return indices[:, 0], indices[:, 1]

    def misfit(self, rows: RowPairs) -> float:
        """The standard error of an affine fit; infinite if there are too few pairs to tell."""
        first, second = self.placed(rows)
        fixed, moving = self.lists[0].points[first], self.lists[1].points[second]
        freedom = len(fixed) - fixed.shape[1] - 1
        if freedom < 2:
            return np.inf
        fixed, moving = fixed - fixed.mean(axis=0), moving - moving.mean(axis=0)
        residuals = moving - fixed @ np.linalg.lstsq(fixed, moving)[0]
        # The floor keeps rounding from separating two exact fits.
        return max(float(np.sqrt((lengths(residuals) ** 2).sum() / freedom)), 1e-6 * spread(moving))


def _key(label: str) -> str:
    """A label without what typing and spreadsheets change: case, spacing, curly quotes, and 01 or 1.0 for 1."""
    key = re.sub(r"[\s_]+", " ", fold(label)).replace("\u2019", "'")
    return whole[1] if (whole := re.fullmatch(r"0*(\d{1,18}?)(\.0)?", key)) else key


def _repeated(keys: list[str]) -> list[str]:
    return [key for key, count in Counter(keys).items() if key and count > 1]


def _match(first: list[str], second: list[str]) -> RowPairs:
    """The rows of the keys that stand once in each list."""
    unusable = {"", *_repeated(first), *_repeated(second)}
    rows = {key: row for row, key in enumerate(second) if key not in unusable}
    return [(row, rows[key]) for row, key in enumerate(first) if key in rows]


def _counter_values(keys: list[str]) -> list[str]:
    """The numbers in labels that differ only by a number at their end, such as F-1 and F-2; else none."""
    stems = [key.rstrip("0123456789") for key in keys]
    numbers = [key[len(stem) :] for key, stem in zip(keys, stems, strict=True)]
    if len(set(stems)) != 1 or not all(0 < len(number) < 10 for number in numbers):
        return []
    return [str(int(number)) for number in numbers]


def _counts_rows(numbers: list[str]) -> bool:
    return bool(numbers) and all(int(number) == int(numbers[0]) + row for row, number in enumerate(numbers))
