"""Names that the command line needs before it loads anything heavy."""

IMAGE_FORMATS = ("auto", "nii.gz", "nii", "nrrd", "mha", "png", "tif", "dicom")

CARRIED = "carried"

# What an earlier result may have left in a folder, and a new one replaces.
RESULT_ENTRIES = (
    *(f"{name}.{suffix}" for name in ("registered", "error_map", "jacobian_map") for suffix in IMAGE_FORMATS[1:-1]),
    "agreement_before.nrrd",
    "agreement_after.nrrd",
    "registered",
    "registration.dcm",
    "transform.h5",
    "warp.json",
    "landmarks.csv",
    "summary.json",
    "report.html",
)
