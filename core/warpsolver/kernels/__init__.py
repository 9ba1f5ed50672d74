"""The kernels, and their names."""

import re
from typing import Any

from warpsolver.basics import OptionError
from warpsolver.basics.choices import KERNEL_NAMES
from warpsolver.kernels.base import Kernel, RadialKernel, Term
from warpsolver.kernels.lobachevsky import Lobachevsky
from warpsolver.kernels.radial import Gaussian, Matern, Polyharmonic, Wendland, thin_plate

__all__ = [
    "Gaussian",
    "Kernel",
    "Lobachevsky",
    "Matern",
    "Polyharmonic",
    "RadialKernel",
    "Term",
    "Wendland",
    "thin_plate",
]

_RADIAL = (*(Polyharmonic(power=power) for power in (1, 2, 3)), Gaussian(), Matern(), Matern(nu=2.5), Wendland())
_BY_NAME: dict[str, Kernel] = {kernel.name: kernel for kernel in _RADIAL}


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


def kernel_from_data(data: dict[str, Any], needs_width: bool = True) -> Kernel:
    kernel = kernel_named(data["name"], 3)
    return kernel.with_width(data["width"]) if needs_width or data["width"] is not None else kernel
