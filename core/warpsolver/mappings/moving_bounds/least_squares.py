"""An enclosure of the Jacobian of moving least squares.

At x, let A be the fit's matrix, rⱼ its residuals and gⱼ the gradient of log wⱼ. Let a be the small motion of the fit
that answers a unit force u at x. Then

    uᵀJ = uᵀA + Σ wⱼ (a(xⱼ)·rⱼ) gⱼᵀ.

Cauchy–Schwarz bounds the sum in two ways: as a whole, which suits large balls and those about a landmark, and by its
change from that of the reference fit, which vanishes with the radius. Both need only second moments of the landmarks.
"""

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.geometry import small_matrices as small
from warpsolver.mappings.moving_bounds.reference_fit import ReferenceFit


def enclose_least_squares(fit: ReferenceFit) -> tuple[Array, Array]:
    """J₀, (n, k, d), and a bound on ‖J − J₀‖₂ or infinity."""
    whole, (middle, change) = _whole_sum(fit), _sum_about_reference(fit)
    closer = fit.weights.apart & (change < whole)
    strays = np.where(closer, change, whole) + fit.distance * fit.yielding
    strays += fit.rounded * (strays + small.norm(fit.matrix))
    return np.moveaxis(fit.matrix + closer * middle, -1, 0), np.where(fit.holds, strays, np.inf)


def _whole_sum(fit: ReferenceFit) -> Array:
    """‖a‖ · ‖rg‖."""
    d = len(fit.points)
    lever = small.stretch_bound(small.product(fit.whitening, fit.arms(fit.least_centroid))) + fit.radius * fit.yielding
    response = np.sqrt(1 / fit.least_total + lever**2) / fit.curvature.firmness
    steep = fit.miss_norm(fit.others_steep) + fit.distance * _slope_on_motions(
        fit, fit.others_steep, fit.weights.steepest
    )

    # The nearest landmark's residual balances the others' mean residual, as seen from that landmark.
    relative, root = fit.misses.copy(), np.sqrt(fit.others_total)
    relative[:, 0] = -small.applied(relative[:, 1:], fit.others_mean)
    gap = small.norm(relative[:, 0]) + fit.miss_norm(fit.others_change, relative) / root
    arm = small.norm(fit.others_mean[:d]) + np.sqrt(_spread(fit.others_change, fit.others_mean[:d])) / root
    return np.asarray(response * np.hypot(steep, fit.weights.own_pull * (gap + fit.distance * fit.yielding * arm)))


def _sum_about_reference(fit: ReferenceFit) -> tuple[Array, Array]:
    """The sum for the reference, and how far the true one can be from that.

    With ℓ = wa and r = e − Δ, it is Σ ℓ̂eĝ + Σ ℓ̂e(g − ĝ) + Σ (ℓ − ℓ̂)(e − Δ)g − Σ ℓ̂Δg.
    """
    (d, n), rows, sums, curvature = fit.points.shape, fit.motions.shape[1], fit.sums, fit.curvature
    amounts = small.product(fit.compliance, fit.arms(fit.centroid))
    linear = np.einsum("aij,aun->uijn", fit.motions, amounts)
    constant = small.identity(rows) / sums.middle[0, 0] - np.einsum("uijn,jn->uin", linear, fit.centroid)
    response = np.concatenate([constant[:, :, None], linear], axis=2)

    def response_norm(moments: Array) -> Array:
        weighted = np.einsum("uibn,bcn->uicn", response, moments[: 1 + d, : 1 + d])
        return small.root_of_largest(np.einsum("uibn,vibn->uvn", weighted, response))

    pulls = np.einsum("ebn,vbcn->evcn", fit.misses, sums.slopes[:, :, : 1 + d]).reshape(-1, rows, d, 1 + d, n)
    middle = np.einsum("eivcn,uicn->euvn", pulls, response).reshape(-1, d, n)

    # ℓ − ℓ̂ has two orthogonal parts: one from the weights, and one from the force's place and the stiffness.
    by_weights = response_norm(sums.change)
    by_force = fit.radius * fit.yielding + curvature.stiffness_change * small.stretch_bound(amounts)
    response_change = (by_weights + by_force) / curvature.firmness
    influence_change = np.hypot(by_weights, by_force + curvature.mismatch * response_change)

    steep = fit.miss_norm(sums.steep)
    on_motions = _slope_on_motions(fit, sums.steep, np.maximum(fit.weights.steepest, fit.weights.own_slope))
    change = response_norm(sums.drift) * steep + influence_change * (steep + fit.distance * on_motions)
    change += fit.distance * response_norm(sums.steep)
    if fit.kind == "affine":
        return middle, change
    change += curvature.angle * (small.stretch_bound(middle) + steep * (response_norm(fit.most) + response_change))
    return small.product(fit.turn, middle), change


def _slope_on_motions(fit: ReferenceFit, steep: Array, steepest: Array) -> Array:
    """The most ‖Δg‖ for a change Δ of the fit with ‖Δ‖ = 1."""
    squares = steep[0, 0] / fit.least_total + fit.yielding**2 * _spread(steep, fit.least_centroid)
    return np.asarray(np.minimum(np.sqrt(squares), steepest))


def _spread(moments: Array, centre: Array) -> Array:
    """Σ u|x − centre|²."""
    x = slice(1, 1 + len(centre))
    linear = (centre * (moments[0, 0] * centre - 2 * moments[0, x])).sum(axis=0)
    return np.asarray(np.abs(small.trace(moments[x, x]) + linear))
