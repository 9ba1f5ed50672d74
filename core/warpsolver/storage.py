"""The content of `warp.json`: plain data, described in docs/results.md."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from warpsolver.arrays import Array, spread
from warpsolver.choices import PLAIN_MODELS, SPLINE_MODELS
from warpsolver.errors import InputError, SlicerWarpError
from warpsolver.findings import Finding
from warpsolver.fitting.estimator import Component
from warpsolver.kernels import Kernel, kernel_named
from warpsolver.landmarks import LandmarkPairs
from warpsolver.mappings import (
    Composition,
    Extrusion,
    KernelMap,
    Mapping,
    MovingLeastSquares,
    MovingRegularisedSpline,
    Plane,
    Term,
)
from warpsolver.options import MOST_FALLOFF, Options, check_choice
from warpsolver.solution import Solution

FORMAT, VERSION = "slicerwarp-warp", 1
_CONVENTIONS = {"direction": "fixed-to-moving", "coordinates": "LPS"}
_DAMAGE = (SlicerWarpError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)
_SELF_CHECK = 1e-6  # of the size of the landmarks' coordinates

Data = dict[str, Any]


def to_data(solution: Solution) -> Data:
    pairs, options = solution.pairs, solution.options
    signs = np.array(list(itertools.product((-1, 1), repeat=pairs.dimension)))
    corners = pairs.fixed.mean(axis=0) + spread(pairs.fixed) / 2 * signs
    return {
        "format": FORMAT,
        "version": VERSION,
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
            "leave_one_out_errors": [None if np.isnan(e) else e for e in solution.held_out_errors.tolist()],
        },
        "anchors": pairs.anchors.tolist(),
        "components": [
            {"kernel": _kernel_data(kernel), "smoothings": smoothings.tolist(), "weights": weights.tolist()}
            for kernel, smoothings, weights in solution.components
        ],
        "condition_number": solution.condition_number,
        "repaired": solution.repaired,
        "findings": [finding.to_data() for finding in solution.findings],
        "mapping": _mapping_data(solution.mapping),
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
            return _solution(data)
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200].rstrip(".")
        raise InputError(f"{name} is damaged ({cause}); restore it from a copy, or fit the landmarks again.") from error


def _solution(data: Data) -> Solution:
    for key, value in {"version": VERSION, **_CONVENTIONS}.items():
        if data[key] != value:
            raise ValueError(f"its {key} is not {value}")
    marks, keywords = data["landmarks"], dict(data["options"])
    pairs = LandmarkPairs.checked(
        marks["fixed"], marks["moving"], marks["labels"], marks["sigma"], marks["trusted"], data["anchors"]
    )
    n, d = pairs.fixed.shape
    if isinstance(keywords["kernel"], dict):
        keywords["kernel"] = _kernel(keywords["kernel"], needs_width=False)
    options, components = Options.from_keywords(**keywords), tuple(map(_component, data["components"]))
    if bool(components) != (options.model in (*SPLINE_MODELS, "mrls")):
        raise ValueError("its components do not match its model")
    if components and abs(sum(part.share for part in components) - 1) > _SELF_CHECK:
        raise ValueError("the weights of its components do not sum to 1")
    errors = np.array(marks["leave_one_out_errors"], float).reshape(n)
    if np.isinf(errors).any() or (errors < 0).any():
        raise ValueError("a leave-one-out error is negative or infinite")
    suspects, excluded = np.zeros((2, n), bool)
    suspects[marks["suspects"]], excluded[marks["excluded"]] = True, True
    solution = Solution(
        pairs,
        options,
        _mapping(data["mapping"], d, d),
        components,
        suspects,
        excluded,
        errors,
        None if data["condition_number"] is None else float(_array(data["condition_number"])),
        tuple(map(_finding, data["findings"])),
        bool(data["repaired"]),
    )
    # A changed digit would otherwise give a plausible but wrong warp.
    corners, images = (_array(data["self_check"][side], 2**d, d) for side in ("fixed", "moving"))
    changes = np.append(solution.residuals - _array(marks["residuals"], n), solution.mapping(corners) - images)
    if not np.abs(changes).max() <= _SELF_CHECK * np.abs([pairs.fixed, pairs.moving]).max():
        raise ValueError("its coefficients do not reproduce its stored values")
    return solution


def _option_data(value: Any) -> Any:
    return (
        _kernel_data(value) if isinstance(value, Kernel) else value.item() if isinstance(value, np.generic) else value
    )


def _kernel_data(kernel: Kernel) -> Data:
    return {"name": kernel.name, "width": None if kernel.width is None else float(kernel.width)}


def _kernel(data: Data, needs_width: bool = True) -> Kernel:
    kernel = kernel_named(data["name"], 3)
    return kernel.with_width(data["width"]) if needs_width or data["width"] is not None else kernel


def _component(data: Data) -> Component:
    smoothings = _array(data["smoothings"], len(data["weights"]))
    weights = _array(data["weights"], len(smoothings))
    if smoothings.min() < 0 or weights.min() <= 0:
        raise ValueError("a smoothing or weight is negative")
    return Component(_kernel(data["kernel"]), smoothings, weights)


def _finding(data: Data) -> Finding:
    check_choice("severity", data["severity"], ("note", "warning"))
    return Finding(str(data["code"]), str(data["sentence"]), data["severity"])


def _array(values: Any, *shape: int) -> Array:
    array = np.array(values, float)
    if (array.shape != shape and (array.size or shape[:1] != (0,))) or not np.isfinite(array).all():
        raise ValueError(f"an array is not {' × '.join(map(str, shape)) or 'one'} finite numbers")
    return array.reshape(shape)


def _mapping_data(mapping: Mapping) -> Data:
    match mapping:
        case KernelMap():
            terms = [
                {"kernel": _kernel_data(kernel), "coefficients": values.tolist()} for kernel, values in mapping.terms
            ]
            arrays = {name: getattr(mapping, name).tolist() for name in ("matrix", "offset", "centres")}
            return {"type": "kernels", **arrays, "terms": terms}
        case Composition():
            return {"type": "composition", "steps": [_mapping_data(step) for step in mapping.steps]}
        case Extrusion(plane=plane):
            arrays = {"origin": plane.origin.tolist(), "axes": plane.axes.tolist(), "rise": mapping.rise.tolist()}
            return {"type": "extrusion", **arrays, "in_plane": _mapping_data(mapping.in_plane)}
    assert isinstance(mapping, MovingLeastSquares | MovingRegularisedSpline)
    fields = {field.name: np.asarray(getattr(mapping, field.name)).tolist() for field in dataclasses.fields(mapping)}
    return {"type": "mls" if isinstance(mapping, MovingLeastSquares) else "mrls", **fields}


def _mapping(data: Data, d: int, k: int) -> Mapping:
    """From d coordinates to k."""
    check_choice("type", data["type"], ("kernels", "composition", "extrusion", "mls", "mrls"))
    if data["type"] == "kernels":
        m = len(data["centres"])
        terms = tuple(Term(_kernel(term["kernel"]), _array(term["coefficients"], m, k)) for term in data["terms"])
        return KernelMap(_array(data["matrix"], k, d), _array(data["offset"], k), _array(data["centres"], m, d), terms)
    if data["type"] == "composition":
        return Composition(tuple(_mapping(step, d, k) for step in data["steps"]))
    if data["type"] == "extrusion":
        plane = Plane(_array(data["origin"], 3), _array(data["axes"], 3, 2))
        return Extrusion(plane, _mapping(data["in_plane"], 2, k), _array(data["rise"], k))
    m, scale, falloff = len(data["fixed"]), float(_array(data["scale"])), float(_array(data["falloff"]))
    shared = _array(data["fixed"], m, d), _array(data["moving"], m, k), _array(data["weights"], m), scale, falloff
    if min(scale, shared[2].min()) <= 0 or not 1 <= falloff <= MOST_FALLOFF:
        raise ValueError("a scale, weight or falloff is out of range")
    if data["type"] == "mrls":
        return MovingRegularisedSpline(*shared, float(_array(data["smoothing"])))
    check_choice("kind", data["kind"], PLAIN_MODELS)
    return MovingLeastSquares(*shared, data["kind"])
