"""Choosing the quickest way to the field of an affine map plus sums of kernels."""

from collections.abc import Callable

from warpsolver.basics import Progress, share_of
from warpsolver.basics.arrays import Array, output_array
from warpsolver.fields.adaptive import AdaptiveSampler
from warpsolver.fields.hat_rows import fill_hat_rows, suits_hat_rows
from warpsolver.fields.radial import RadialSum
from warpsolver.fields.separable import fill_separable, is_separable, table_spacing
from warpsolver.fields.tabulated import tabulate
from warpsolver.geometry import Grid
from warpsolver.kernels import Term

_TABLE_SHARE, _LATTICE_SHARE = 0.35, 0.03  # of a field's tolerance: for a table, and for the values at its nodes
_TABLE_TAPS = 6  # a table is smooth enough for the longer stencil to save lookups


def fill_kernel_sum(
    parts: tuple[Array, Array, Array, tuple[Term, ...]],
    exact: Callable[[Array], Array],
    grid: Grid,
    tolerance: float,
    out: Callable[[], Array],
    progress: Progress,
) -> bool:
    """Fill `out()` with the `exact` displacement of (matrix, offset, centres, terms), unless no quick way applies."""
    matrix, offset, centres, terms = parts

    def spline_on(lattice: Grid) -> Array:
        coefficients, waiting = output_array((*lattice.shape, grid.dimension), None), share_of(progress, 0, 0)
        fill_separable(*parts, lattice, _LATTICE_SHARE * tolerance, coefficients, waiting, as_spline=True)
        return coefficients

    spacing = table_spacing(terms)
    if is_separable(terms, grid, tolerance):
        fill_separable(*parts, grid, tolerance, out(), progress)
    elif suits_hat_rows(terms, grid, tolerance):
        fill_hat_rows(matrix, offset, centres, terms[0], grid, out(), progress)
    elif spacing and (table := tabulate(exact, spline_on, centres, spacing, grid, _TABLE_SHARE * tolerance)):
        AdaptiveSampler(table, centres, (1 - _TABLE_SHARE) * tolerance, 0, _TABLE_TAPS).fill(grid, out(), progress)
    else:
        return RadialSum(*parts, exact, tolerance).fill(grid, out, progress)
    return True
