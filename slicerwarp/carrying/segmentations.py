"""DICOM segmentations. Slicer's own go as label maps, with their header."""

from pathlib import Path

from itkadapters.files.text import quoted
from itkadapters.images import write_image
from itkadapters.images.segments import on_lost_segments
from slicerwarp.carrying.dicom_objects import asks_for_dicom, modality_of, name_of
from slicerwarp.carrying.images import load_input, resampled
from slicerwarp.carrying.job import Job, Kind
from warpsolver.basics import Finding, InputError, OptionError, Progress, list_in_words


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    from itkadapters.dicom.objects import on_filing
    from itkadapters.dicom.scanning import using_headers
    from itkadapters.dicom.segment_fields import slicer_fields
    from itkadapters.dicom.segmentation_output import present_segments, write_segmentation

    reference = job.dicom_reference("A DICOM segmentation") if asks_for_dicom(output) else None
    given = load_input(job, source, progress)
    assert given.dicom
    header, is_fractional = given.dicom.header, "float" in given.image.GetPixelIDTypeAsString()
    if reference and header.get("PhotometricInterpretation") == "PALETTE COLOR":
        raise InputError("The segmentation is stored as colours; export it as a binary or a grey label map.")
    if reference and (job.background or not (is_fractional or job.interpolation in ("auto", "nearest"))):
        raise OptionError(
            "Blending or a background would make up segments; leave out --interpolation and --background."
        )
    image, findings = resampled(
        job, given, progress, background=0, interpolation="linear" if is_fractional else "nearest"
    )
    with using_headers("The segmentation"):
        lost = present_segments(given.image, header) - present_segments(image, header)
        if names := [quoted(each.get("SegmentLabel")) for each in header.SegmentSequence if each.SegmentNumber in lost]:
            sentence = f"No voxel of the result falls in {list_in_words(names)}, which is too small or lies beyond it."
            findings.append(Finding("segments-vanished", sentence, "warning"))
        if reference:
            write_segmentation(image, output, header, reference)
            return findings + on_filing(header, reference)
        fields = slicer_fields(header, image)
    write_image(image, output, fields)
    return findings + on_lost_segments(fields, output)


KIND = Kind(lambda source: modality_of(source) == "SEG", _carry, lambda job, source: name_of(job, source, ".seg.nrrd"))
