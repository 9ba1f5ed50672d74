"""Findings: what was assumed, changed or noticed, in one plain sentence each."""

from collections.abc import Iterable
from typing import Literal, Self

Severity = Literal["note", "warning"]

_MOST_NAMES = 12


class Finding(str):
    """A sentence for people, with a stable `code` and a `severity` for programs."""

    code: str
    severity: Severity

    def __new__(cls, code: str, sentence: str, severity: Severity = "note") -> Self:
        finding = super().__new__(cls, sentence)
        finding.code = code
        finding.severity = severity
        return finding

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, Severity]]:
        return type(self), (self.code, str(self), self.severity)

    def to_data(self) -> dict[str, str]:
        return {"code": self.code, "sentence": str(self), "severity": self.severity}


def withdrawn(findings: Iterable[Finding], *codes: str) -> tuple[Finding, ...]:
    """The findings, less those that no longer hold."""
    return tuple(finding for finding in findings if finding.code not in codes)


def list_in_words(names: Iterable[str]) -> str:
    """Join names as "a, b and c", cutting a long list short."""
    names = list(names)
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def millimetres(distance: float) -> str:
    """A distance to the precision that a reader can use."""
    return f"{distance:{'.0f' if distance >= 99.95 else '.1f' if distance >= 0.995 else '.2g'}} mm"
