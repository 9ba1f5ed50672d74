"""Reading and writing images, and exchanging them with the `itk` package."""

from itkadapters.images.geometry import filled_image, grid_of
from itkadapters.images.itk_images import from_itk_image, to_itk_image
from itkadapters.images.loaded import LoadedImage
from itkadapters.images.writing import default_suffix, write_image

__all__ = ["LoadedImage", "default_suffix", "filled_image", "from_itk_image", "grid_of", "to_itk_image", "write_image"]
