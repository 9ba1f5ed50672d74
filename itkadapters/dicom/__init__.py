"""DICOM series in; a derived series and a Deformable Spatial Registration object out."""
