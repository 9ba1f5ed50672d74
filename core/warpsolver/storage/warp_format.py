"""The content of `warp.json`: plain data, described in docs/results.md."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from warpsolver.basics import Finding, InputError, SlicerWarpError, check_choice
from warpsolver.basics.arrays import Array, packed, spread, stored_array, unpacked
from warpsolver.basics.choices import SPLINE_MODELS
from warpsolver.fitting.solution import Solution, Traits
from warpsolver.kernels import Kernel, kernel_from_data
from warpsolver.mappings import Data, mapping_from_data
from warpsolver.mappings.refined import Refined
from warpsolver.matching.refined_solution import RefinedSolution
from warpsolver.models.estimator import Component
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs

FORMAT, VERSION = "slicerwarp-warp", 2  # only a refined warp needs more than version 1
_CONVENTIONS = {"direction": "fixed-to-moving", "coordinates": "LPS"}
_DAMAGE = (SlicerWarpError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)
# The file records each of the `Traits` only as its finding.
_TRAIT_CODES: tuple[str, ...] = "pixels-without-image", "coplanar", "unchecked", "unrelated", "trusted-outlier"
_TRAIT_CODES += "nearly-collinear", "discordant"
_SELF_CHECK = 1e-6  # of the size of the landmarks' coordinates


def to_data(solution: Solution) -> Data:
    data = _version_1(solution)
    if not isinstance(solution, RefinedSolution):
        return data
    refinement = {
        "errors_before": _errors_data(solution.errors_before),
        "support": packed(solution.support),
        "unrefined_errors": _errors_data(solution.unrefined.held_out_errors),
        "unrefined_findings": [finding.to_data() for finding in solution.unrefined.findings],
    }
    return data | {"version": 2, "refinement": refinement}


def _errors_data(errors: Array) -> list[float | None]:
    return [None if np.isnan(error) else error for error in errors.tolist()]


def _version_1(solution: Solution) -> Data:
    pairs, options = solution.pairs, solution.options
    signs = np.array(list(itertools.product((-1, 1), repeat=pairs.dimension)))
    corners = pairs.fixed.mean(axis=0) + spread(pairs.fixed) / 2 * signs
    return {
        "format": FORMAT,
        "version": 1,
        **_CONVENTIONS,
        "options": {field.name: _option_data(getattr(options, field.name)) for field in dataclasses.fields(options)},
        "landmarks": {
            "labels": list(pairs.labels),
            "fixed": pairs.fixed.tolist(),
            "moving": pairs.moving.tolist(),
            "sigma": None if pairs.sigma is None else pairs.sigma.tolist(),
            "trusted": np.flatnonzero(pairs.trusted).tolist(),
            "suspects": np.flatnonzero(solution.suspects).tolist(),
            "excluded": np.flatnonzero(solution.excluded).tolist(),
            "residuals": solution.residuals.tolist(),
            "leave_one_out_errors": _errors_data(solution.held_out_errors),
        },
        "anchors": pairs.anchors.tolist(),
        "components": [
            {"kernel": kernel.to_data(), "smoothings": smoothings.tolist(), "weights": weights.tolist()}
            for kernel, smoothings, weights in solution.components
        ],
        "condition_number": solution.condition_number,
        "repaired": solution.repaired,
        "cautious": solution.cautious,
        "findings": [finding.to_data() for finding in solution.findings],
        "mapping": solution.mapping.to_data(),
        "self_check": {"fixed": corners.tolist(), "moving": solution.mapping(corners).tolist()},
    }


def from_data(data: Any, name: str) -> Solution:
    """`name` is the file's, for messages."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{name} is not a SlicerWarp warp; give the warp.json that fit or register wrote.")
    if isinstance(version := data.get("version"), int) and version > VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer SlicerWarp than this one, which reads up to "
            f"version {VERSION}; upgrade SlicerWarp."
        )
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _refined(data) if version == 2 else _solution(data, 1)
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200].rstrip(".")
        raise InputError(f"{name} is damaged ({cause}); restore it from a copy, or fit the landmarks again.") from error


def _refined(data: Data) -> RefinedSolution:
    whole, stored = _solution(data, 2), data["refinement"]
    mapping, support = whole.mapping, unpacked(stored["support"])
    if not isinstance(mapping, Refined) or support.shape != mapping.correction.coefficients.shape[1:]:
        raise ValueError("its refinement does not match its mapping")
    before, own = (_errors(stored[key], len(whole.pairs)) for key in ("errors_before", "unrefined_errors"))
    start = whole.revised(
        mapping=mapping.start, held_out_errors=own, findings=tuple(map(_finding, stored["unrefined_findings"]))
    )
    return RefinedSolution.of(whole, landmarks_only=start, errors_before=before, support=support)


def _errors(values: Any, count: int) -> Array:
    errors = np.array(values, float).reshape(count)
    if np.isinf(errors).any() or (errors < 0).any():
        raise ValueError("a leave-one-out error is negative or infinite")
    return errors


def _solution(data: Data, version: int) -> Solution:
    for key, value in {"version": version, **_CONVENTIONS}.items():
        if data[key] != value:
            raise ValueError(f"its {key} is not {value}")
    if version == 1 and "refinement" in data:
        raise ValueError("version 1 cannot hold its refinement")
    marks, keywords = data["landmarks"], dict(data["options"])
    pairs = LandmarkPairs.checked(
        marks["fixed"], marks["moving"], marks["labels"], marks["sigma"], marks["trusted"], data["anchors"]
    )
    n, d = pairs.fixed.shape
    if isinstance(keywords["kernel"], dict):
        keywords["kernel"] = kernel_from_data(keywords["kernel"], needs_width=False)
    options, components = Options.from_keywords(**keywords), tuple(map(_component, data["components"]))
    if bool(components) != (options.model in (*SPLINE_MODELS, "mrls")):
        raise ValueError("its components do not match its model")
    if components and abs(sum(part.share for part in components) - 1) > _SELF_CHECK:
        raise ValueError("the weights of its components do not sum to 1")
    errors = _errors(marks["leave_one_out_errors"], n)
    suspects, excluded = np.zeros((2, n), bool)
    suspects[marks["suspects"]], excluded[marks["excluded"]] = True, True
    solution = Solution(
        pairs,
        options,
        mapping_from_data(data["mapping"], d, d),
        components,
        suspects,
        excluded,
        errors,
        None if data["condition_number"] is None else float(stored_array(data["condition_number"])),
        tuple(map(_finding, data["findings"])),
        Traits(*(any(each["code"] == code for each in data["findings"]) for code in _TRAIT_CODES)),
        bool(data["repaired"]),
        bool(data.get("cautious", False)),
    )
    # A changed digit would otherwise give a plausible but wrong warp.
    corners, images = (stored_array(data["self_check"][side], 2**d, d) for side in ("fixed", "moving"))
    changes = np.append(solution.residuals - stored_array(marks["residuals"], n), solution.mapping(corners) - images)
    if not np.abs(changes).max() <= _SELF_CHECK * np.abs([pairs.fixed, pairs.moving]).max():
        raise ValueError("its coefficients do not reproduce its stored values")
    return solution


def _option_data(value: Any) -> Any:
    return value.to_data() if isinstance(value, Kernel) else value.item() if isinstance(value, np.generic) else value


def _component(data: Data) -> Component:
    smoothings = stored_array(data["smoothings"], len(data["weights"]))
    weights = stored_array(data["weights"], len(smoothings))
    if smoothings.min() < 0 or weights.min() <= 0:
        raise ValueError("a smoothing or weight is negative")
    return Component(kernel_from_data(data["kernel"]), smoothings, weights)


def _finding(data: Data) -> Finding:
    check_choice("severity", data["severity"], ("note", "warning"))
    return Finding(str(data["code"]), str(data["sentence"]), data["severity"])
