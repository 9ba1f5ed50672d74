"""Choosing one image among the stacks of a folder, never silently."""

import re
from collections import defaultdict

from itkadapters.dicom.frames import PROJECTION_MODALITIES
from itkadapters.dicom.stacks import Stack
from warpsolver.basics import Finding, InputError, list_in_words

_MOST_LISTED = 40
_FEWEST_SLICES = 3
_FLAGS = {"": "--series", "input": "--series"} | {role: f"--{role}-series" for role in ("fixed", "moving", "reference")}
_OWN_FOLDER = "give a folder with just that series"
_IDENTIFIERS = (
    "PatientName",
    "PatientID",
    "OtherPatientIDs",
    "OtherPatientNames",
    "PatientBirthDate",
    "AccessionNumber",
)


def choose(stacks: list[Stack], series: str | None, role: str, subject: str) -> tuple[Stack, tuple[Finding, ...]]:
    """`series` is a key from the listing, a series UID or a series description."""
    flag = _FLAGS.get(role)
    if series is not None:
        matches = _matching(stacks, str(series).strip())
        if len(matches) == 1:
            return matches[0], ()
        cause = "several images that match" if matches else "no image that matches"
        raise InputError(f"{subject} holds {cause} {flag}; give one of these numbers:\n{_listing(matches or stacks)}")
    if len(stacks) == 1:
        return stacks[0], ()
    main = [stack for stack in stacks if not _is_incidental(stack)]
    if len(main) == 1 and len(main[0].frames) > 1:
        others = list_in_words(stack.name for stack in stacks if stack is not main[0])
        sentence = (
            f"{subject} holds one volume, {main[0].name}, which was used, and localisers or screenshots ({others}), "
            f"which were not; {f'{flag} chooses another' if flag else f'for another, {_OWN_FOLDER}'}."
        )
        return main[0], (Finding("series-chosen", sentence),)
    remedy = f"choose one with {flag} NUMBER" if flag else f"choose one, and {_OWN_FOLDER}"
    if reason := _why_apart(main):
        raise InputError(
            f"{subject} holds {len(stacks)} images. {reason}, so they do not form a volume; export the series again "
            f"from its source, or for a single image {remedy}:\n{_listing(stacks)}"
        )
    raise InputError(f"{subject} holds {len(stacks)} images; {remedy}:\n{_listing(stacks)}")


def _why_apart(stacks: list[Stack]) -> str | None:
    """Why single slices, which seem to be those of one volume, were not stacked."""
    alike = defaultdict(list)
    for stack in stacks:
        if len(stack.frames) == 1 and stack.modality not in PROJECTION_MODALITIES:
            alike[stack.modality, stack.frames[0].size].append(stack)
    slices = max(alike.values(), key=len, default=[])
    if len(slices) < _FEWEST_SLICES:
        return None
    if unplaced := sum(not stack.is_placed for stack in slices):
        return f"{unplaced} of them lack a position or orientation (ImagePositionPatient, ImageOrientationPatient)"
    if len({stack.series_uid for stack in slices}) == len(slices):
        return f"{len(slices)} of them are slices with a SeriesInstanceUID each, as some anonymisers leave them"
    return f"{len(slices)} of them are slices that differ in orientation, pixel spacing or kind of pixel"


def _matching(stacks: list[Stack], series: str) -> list[Stack]:
    by_number = [stack for stack in stacks if series in (stack.key, stack.key.rpartition("-")[0], stack.series_uid)]
    matches = by_number or [stack for stack in stacks if _description(stack).casefold() == series.casefold()]
    return matches if series else []


def _is_incidental(stack: Stack) -> bool:
    is_screenshot = not stack.is_placed and "Secondary Capture" in getattr(
        stack.frames[0].get("SOPClassUID"), "name", ""
    )
    return stack.is_localiser or is_screenshot


def _listing(stacks: list[Stack]) -> str:
    lines = [f"  {stack.key}: {_summary(stack)}" for stack in stacks[:_MOST_LISTED]]
    if len(stacks) > _MOST_LISTED:
        lines.append(f"  and {len(stacks) - _MOST_LISTED} more, up to {stacks[-1].key}")
    return "\n".join(lines)


def _summary(stack: Stack) -> str:
    size = [*stack.frames[0].size, *([len(stack.frames)] if stack.is_placed else [])]
    description = _description(stack)
    facts = [stack.modality, " × ".join(map(str, size)), stack.mark, "localiser" if stack.is_localiser else ""]
    return ", ".join(filter(None, [*facts, description and f'"{description}"']))


def _description(stack: Stack) -> str:
    """The series description, without the patient's names and numbers, which operators sometimes type into it."""
    frame = stack.frames[0]
    text = "".join(filter(str.isprintable, str(frame.get("SeriesDescription") or "")))
    words = {word for keyword in _IDENTIFIERS for word in re.findall(r"[^\W_]{2,}", str(frame.get(keyword) or ""))}
    for word in sorted(words, key=len, reverse=True):
        text = re.sub(re.escape(word), "*", text, flags=re.IGNORECASE)
    return text.strip()
