"""Images, DICOM, landmark files and ITK transforms. Every coordinate convention is converted here."""
