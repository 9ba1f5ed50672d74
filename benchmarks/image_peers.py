"""elastix and ANTs, each given the moving image already carried through the landmarks' warp. Neither is tuned.

Each returns where it takes the given fixed points in that carried image.
"""

import tempfile

import numpy as np
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.images.itk_images import from_itk_image
from warpsolver.basics.arrays import Array


def elastix(fixed: sitk.Image, moving: sitk.Image, points: Array) -> Array:
    """Its default B-spline: mutual information on four levels."""
    import itk

    parameters = itk.ParameterObject.New()
    parameters.AddParameterMap(parameters.GetDefaultParameterMap("bspline"))
    images = sw.to_itk_image(fixed), sw.to_itk_image(moving)
    found = itk.elastix_registration_method(*images, parameter_object=parameters, log_to_console=False)[1]
    with tempfile.TemporaryDirectory() as folder:
        field = itk.transformix_deformation_field(images[1], found, output_directory=folder)
    return _through(from_itk_image(field), points)


def ants_syn(fixed: sitk.Image, moving: sitk.Image, points: Array) -> Array:
    """SyN with cross-correlation, and otherwise ANTsPy's defaults."""
    import ants

    with tempfile.TemporaryDirectory() as folder:
        for name, image in (("fixed", fixed), ("moving", moving)):
            sitk.WriteImage(image, f"{folder}/{name}.mha")
        images = (ants.image_read(f"{folder}/{name}.mha") for name in ("fixed", "moving"))
        found = ants.registration(
            *images, "SyNOnly", "Identity", outprefix=f"{folder}/", syn_metric="CC", syn_sampling=2
        )
        field = sitk.ReadImage(next(path for path in found["fwdtransforms"] if path.endswith("Warp.nii.gz")))
    return _through(field, points)


def _through(field: sitk.Image, points: Array) -> Array:
    transform = sitk.DisplacementFieldTransform(sitk.Cast(field, sitk.sitkVectorFloat64))
    return np.array([transform.TransformPoint(point) for point in points.tolist()])


PEERS = {"elastix": elastix, "ANTs": ants_syn}
