"""The models side by side, by their leave-one-out error on the same landmarks."""

import contextlib
import dataclasses

import numpy as np

from warpsolver.basics import LandmarkError, OptionError, Progress, millimetres, no_progress
from warpsolver.basics.arrays import lengths
from warpsolver.basics.choices import KERNEL_NAMES, MODELS, PLAIN_MODELS
from warpsolver.fitting.solution import Solution
from warpsolver.kernels import thin_plate
from warpsolver.models.estimator import Component
from warpsolver.models.few.choice import settled_options
from warpsolver.models.model import Model
from warpsolver.models.options import Options

_MOST_FOR_EVERY_MODEL = 500  # with more landmarks, only the candidates that take a single solve


@dataclasses.dataclass(frozen=True)
class Candidate:
    """A row of the comparison: `description` names the options that give it. Errors are in mm."""

    description: str
    mean_error: float
    rms_error: float
    chosen: bool


def describe(options: Options, components: tuple[Component, ...], dimension: int) -> str:
    """As in "spline, kernel tps 83% + r2logr 17%, smoothing auto"."""
    parts = [options.model]
    if options.model == "spline":
        names = [kernel_name(part, dimension) for part in components]
        if len(names) > 1:
            names = [f"{name} {part.share:.0%}" for name, part in zip(names, components, strict=True)]
        width = f", width {millimetres(components[0].kernel.scale)}" if components[0].kernel.decays else ""
        automatic = options.kernel == "auto" and isinstance(options.smoothing, str)
        parts.append(f"kernel {'auto: ' * automatic}{' + '.join(names)}{width}")
    if components:
        smoothing = options.smoothing if isinstance(options.smoothing, str) else f"{options.smoothing:g}"
        parts.append(f"smoothing {smoothing}")
    for name in ("trend", "centres", "layout", "exclusion_radius", "falloff"):
        if (value := getattr(options, name)) != getattr(Options, name):
            parts.append(f"{name} {value}")
    return ", ".join(parts)


def kernel_name(component: Component, dimension: int) -> str:
    return "tps" if component.kernel.name == thin_plate(dimension).name else component.kernel.name


def compare(solution: Solution, progress: Progress = no_progress) -> list[Candidate]:
    """Best first. Candidates that these landmarks cannot support are left out."""
    pairs, rows, d = solution.pairs, solution.model.rows, solution.model.estimator.problem.dimension
    rivals = [
        settled_options(pairs, rows, Options()),
        Options(kernel="tps"),
        *(Options(model=model) for model in PLAIN_MODELS),
    ]
    if len(rows) <= _MOST_FOR_EVERY_MODEL:
        rivals += [Options(kernel=name) for name in KERNEL_NAMES[2:] if name != thin_plate(d).name]
        rivals += [Options(kernel="tps", smoothing=0), *(Options(model=m) for m in MODELS[1:] if m not in PLAIN_MODELS)]
    models = {solution.options: solution.model}
    for done, options in enumerate(rivals):
        progress("Comparing models", done / len(rivals))
        if dataclasses.replace(options, outliers=solution.options.outliers) != solution.options:
            with contextlib.suppress(LandmarkError, OptionError):
                models[options] = Model.fitted(pairs, solution.excluded, options)
    table: dict[str, Candidate] = {}
    for options, model in models.items():
        errors = lengths(model.held_out[rows])
        if (errors := errors[np.isfinite(errors)]).size:
            name = describe(options, model.estimator.components, model.estimator.problem.dimension)
            scores = float(errors.mean()), float(np.sqrt(np.mean(errors**2)))
            table.setdefault(name, Candidate(name, *scores, chosen=model is solution.model))
    return sorted(table.values(), key=lambda candidate: candidate.mean_error)
