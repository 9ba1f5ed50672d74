"""DICOM series in; a derived series and a Deformable Spatial Registration object out."""

from itkadapters.dicom.output import check_dicom_output, write_registered_series, write_spatial_registration

__all__ = ["check_dicom_output", "write_registered_series", "write_spatial_registration"]
