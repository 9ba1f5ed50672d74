"""Reading and writing images, and exchanging them with the `itk` package."""

from itkadapters.images.itk_images import from_itk_image, to_itk_image
from itkadapters.images.loaded import LoadedImage
from itkadapters.images.writing import default_suffix, write_image

__all__ = ["LoadedImage", "default_suffix", "from_itk_image", "to_itk_image", "write_image"]
