"""What a standardised uptake value needs beyond the public attributes, and when it cannot survive resampling."""

from pydicom import DataElement, Dataset

from itkadapters.dicom.inherited import inherit
from itkadapters.images.loaded import DicomSource
from warpsolver.basics import OptionError

# Group, creator and elements. No other private attribute is copied: it may describe the old grid, or the patient.
_PRIVATE = (
    (0x7053, "Philips PET Private Group", (0x00, 0x09)),  # the factors to SUV and to Bq/ml
    (0x0009, "GEMS_PETD_01", (0x0D, 0x38, 0x39, 0x3B, 0x3C, 0x3D, 0x3F)),  # scan time, doses and their times, half-life
    (0x0071, "SIEMENS MED PT", (0x22,)),  # the time that decay is corrected to
)


def inherit_vendor_factors(dataset: Dataset, source: DicomSource) -> None:
    """The factors apply to rescaled values, which a derived series keeps."""
    _refuse_differing_slices(source)
    for group, creator, offsets in _PRIVATE:
        for offset in offsets:
            if (element := _private(source.header, group, creator, offset)) is not None:
                dataset.private_block(group, creator, create=True).add_new(offset, element.VR, element.value)
                # Programs look for a vendor's factors only under that vendor's name.
                inherit(dataset, source.header, ["Manufacturer"])


def _refuse_differing_slices(source: DicomSource) -> None:
    """A warp mixes slices, so what converts their values must be the same for all."""
    headers = [each.header for each in source.slices]
    group, creator, offsets = _PRIVATE[0]
    factors = {tuple(str(getattr(_private(h, group, creator, k), "value", "")) for k in offsets) for h in headers}
    times = {str(header.get("AcquisitionTime")) for header in headers}
    if len(factors) > 1 and source.header.get("Units") == "CNTS":
        cause = "have different SUV factors"
    elif len(times) > 1 and source.header.get("DecayCorrection") == "NONE":
        cause = "were taken at different times and are not corrected for decay"
    else:
        return
    raise OptionError(f"The PET's slices {cause}, so a warped series would give wrong SUVs; convert it to SUV first.")


def _private(header: Dataset, group: int, creator: str, offset: int) -> DataElement | None:
    creators = {block: header[group, block].value for block in range(0x10, 0x20) if (group, block) in header}
    blocks = [block for block, name in creators.items() if str(name).strip().casefold() == creator.casefold()]
    # Anonymisers may drop the creator and keep the value.
    if not creators and str(header.get("Manufacturer") or "?").upper().startswith(creator[:2].upper()):
        blocks = [0x10]
    return next(
        (header[group, block << 8 | offset] for block in blocks if (group, block << 8 | offset) in header), None
    )
