"""ITK's HDF5 layout for a displacement-field transform, with the compression that SimpleITK cannot be asked for."""

import io

import numpy as np
import SimpleITK as sitk

from itkadapters.images.compression import deflate_library
from warpsolver.basics import import_optional
from warpsolver.basics.threads import in_threads

_CHUNK_VALUES = 1 << 17


def compressed_hdf5(transform: sitk.DisplacementFieldTransform) -> memoryview:
    """The file's content. It is made in memory, because HDF5 may crash the process when a write fails."""
    h5py, field = import_optional("h5py", "A compressed transform"), transform.GetDisplacementField()
    values, d = sitk.GetArrayViewFromImage(field).reshape(-1), field.GetDimension()
    size = min(len(values), _CHUNK_VALUES)

    def filtered(start: int) -> bytes:
        """As HDF5's shuffle and deflate filters would, but quicker and in threads."""
        chunk = np.zeros(size, "<f8")
        chunk[: len(values) - start] = values[start : start + size]
        return bytes(deflate_library().compress(np.ascontiguousarray(chunk.view(np.uint8).reshape(size, 8).T), 1))

    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        group = file.create_group("TransformGroup/0")
        kind = f"DisplacementFieldTransform_double_{d}_{d}"
        group.create_dataset("TransformType", data=[kind], dtype=h5py.string_dtype("ascii"))
        group.create_dataset("TransformFixedParameters", data=transform.GetFixedParameters())
        parameters = group.create_dataset(
            "TransformParameters", values.shape, "<f8", chunks=(size,), shuffle=True, compression="gzip"
        )
        starts = range(0, len(values), size)
        for start, chunk in zip(starts, in_threads(filtered, starts), strict=True):
            parameters.id.write_direct_chunk((start,), chunk)
    return content.getbuffer()
