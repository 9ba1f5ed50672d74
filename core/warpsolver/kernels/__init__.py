"""The kernels, and their names."""

import re

from warpsolver.choices import KERNEL_NAMES
from warpsolver.errors import OptionError
from warpsolver.kernels.base import Kernel, RadialKernel
from warpsolver.kernels.lobachevsky import Lobachevsky
from warpsolver.kernels.radial import Gaussian, Matern, Polyharmonic, Wendland, thin_plate

__all__ = [
    "Gaussian",
    "Kernel",
    "Lobachevsky",
    "Matern",
    "Polyharmonic",
    "RadialKernel",
    "Wendland",
    "kernel_named",
    "thin_plate",
]

_BY_NAME: dict[str, Kernel] = {
    kernel.name: kernel
    for kernel in [
        *(Polyharmonic(power=power) for power in (1, 2, 3)),
        Gaussian(),
        Matern(),
        Matern(nu=2.5),
        Wendland(),
    ]
}


def kernel_named(name: str, dimension: int) -> Kernel:
    """The kernel of that name, without a width. A Lobachevsky name may end in its order, as in "lobachevsky6"."""
    if name == "tps":
        return thin_plate(dimension)
    if name in _BY_NAME:
        return _BY_NAME[name]
    if match := re.fullmatch(r"lobachevsky([0-9]{0,6})", name):
        return Lobachevsky(order=int(match[1] or 4))
    raise OptionError(
        f"There is no kernel {name!r}; choose from {', '.join(KERNEL_NAMES)}, or lobachevsky2, lobachevsky6 and so on."
    )
