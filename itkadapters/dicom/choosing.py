"""Choosing one image among the stacks of a folder, never silently."""

import re

from itkadapters.dicom.stacks import Stack
from warpsolver.errors import InputError
from warpsolver.findings import Finding, list_in_words

_MOST_LISTED = 40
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
    flag = f"--{role}-series" if role else "--series"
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
            f"which were not; {flag} chooses another."
        )
        return main[0], (Finding("series-chosen", sentence),)
    raise InputError(f"{subject} holds {len(stacks)} images; choose one with {flag} NUMBER:\n{_listing(stacks)}")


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
