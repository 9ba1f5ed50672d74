"""RT Dose. It is resampled: each place gets the dose of the tissue that went there, and no energy is conserved."""

from pathlib import Path

from itkadapters.images import write_image
from slicerwarp.carrying.dicom_objects import asks_for_dicom, modality_of, name_of
from slicerwarp.carrying.images import load_input, resampled
from slicerwarp.carrying.job import Job, Kind
from warpsolver.basics import Finding, Progress

_RESAMPLED = "The dose was resampled, not conserved: its integral changes where tissue does, and no histogram is kept."


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    from itkadapters.dicom.dose import write_dose
    from itkadapters.dicom.objects import on_filing
    from itkadapters.dicom.scanning import using_headers

    reference = job.dicom_reference("An RT dose") if asks_for_dicom(output) else None
    given = load_input(job, source, progress)
    image, findings = resampled(job, given, progress, background=0, interpolation="linear")
    if reference and given.dicom:
        with using_headers("The dose"):
            write_dose(image, output, given.dicom.header, reference)
            findings += on_filing(given.dicom.header, reference)
    else:
        write_image(image, output)
    return [*findings, Finding("dose-resampled", _RESAMPLED)]


KIND = Kind(lambda source: modality_of(source) == "RTDOSE", _carry, lambda job, source: name_of(job, source, ".nrrd"))
