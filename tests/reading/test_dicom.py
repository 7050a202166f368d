import io
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid

from tools.format_writers import dicom

from .reading import opened, read, refusal

FRAMES = np.random.default_rng(0).integers(-2000, 2000, (3, 10, 14), np.int16)
UNSIGNED = FRAMES.view(np.uint16) & 0xFFF
CODECS = {
    uid.JPEGLosslessSV1: lambda a: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=12),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda a: imagecodecs.jpeg2k_encode(a, codecformat="j2k"),
}
# pydicom ships these.
SAMPLES = (
    "693_J2KI ExplVR_BigEnd J2K_pixelrep_mismatch MR_small_RLE MR_small_bigendian"
    " MR_small_implicit SC_jpeg_no_color_transform SC_rgb_dcmtk_+eb+cy+s2 SC_rgb_rle_16bit_2frame"
    " SC_rgb_small_odd SC_ybr_full_422_uncompressed examples_palette image_dfl rtdose_rle"
).split()


def compressed(syntax):
    return dicom(FRAMES, syntax, list(map(CODECS[syntax], UNSIGNED)), BitsStored=12, HighBit=11)


def item(**attributes):
    dataset = pydicom.Dataset()
    dataset.update(attributes)
    return [dataset]


@pytest.mark.parametrize("name", SAMPLES)
def test_values_are_pydicoms(name):
    path = Path(pydicom.__file__).parent / "data" / "test_files" / f"{name}.dcm"
    dataset = pydicom.dcmread(path)
    wanted = pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset)
    if name == "examples_palette":
        wanted = pydicom.pixels.apply_color_lut(wanted, dataset)
    with opened(str(path)) as file:
        ours = [file.raster(at, luma=False).samples for at in range(file.pages)]
    assert np.array_equal(np.ravel(ours), wanted.ravel() * dataset.get("DoseGridScaling", 1))


@pytest.mark.parametrize("syntax", CODECS)
def test_lossless_codecs_keep_the_sign(syntax):
    for page in (2, 0):
        assert np.array_equal(read(compressed(syntax), page).values, FRAMES[page])
    assert refusal(compressed(syntax)[:-60], 2) == "truncated"


@pytest.mark.parametrize(
    ("slope", "intercept", "dtype"), [(1, -1024, "int16"), (20, 0, "int32"), (0.5, 1, "float64")]
)
def test_values_are_rescaled(slope, intercept, dtype):
    values = read(dicom(UNSIGNED, RescaleSlope=slope, RescaleIntercept=intercept)).values
    assert values.dtype == dtype and np.array_equal(values, UNSIGNED[0] * float(slope) + intercept)


def test_an_x_ray_that_stores_white_as_0():
    data = dicom(UNSIGNED, PhotometricInterpretation="MONOCHROME1", BitsStored=12, HighBit=11)
    assert np.array_equal(read(data).values, 4095 - UNSIGNED[0])


def test_padding_is_left_out():
    padded = np.where(FRAMES < 0, -2000, FRAMES)
    page = read(dicom(padded, PixelPaddingValue=-2000, RescaleIntercept=-1024))
    assert np.array_equal(page.valid, FRAMES[0] >= 0)


def test_each_frame_has_its_own_place_and_scale():
    groups = [
        item(
            FrameContentSequence=item(InStackPositionNumber=z),
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, 1.5 * z]),
            PixelValueTransformationSequence=item(RescaleSlope=z, RescaleIntercept=0),
        )[0]
        for z in (1, 2, 3)
    ]
    shared = item(PixelMeasuresSequence=item(PixelSpacing=[0.25, 0.5], SliceThickness=9))
    data = dicom(
        FRAMES, PerFrameFunctionalGroupsSequence=groups, SharedFunctionalGroupsSequence=shared
    )
    with opened(data) as file:
        assert (file.stack_shape(0), file.pixel_size(1)) == (("Z", (3,)), (0.5, 0.25, 1.5, "mm"))
        assert np.array_equal(file.grey_page(2).values, 3 * FRAMES[2])
    with opened(dicom(FRAMES, FrameTime=40)) as file:
        assert (file.stack_shape(0), file.frame_interval) == (("T", (3,)), 0.04)


def test_a_cut_spares_the_whole_frames_and_a_report_is_no_image():
    cut = dicom(FRAMES)[:-9]
    assert np.array_equal(read(cut, 1).values, FRAMES[1]) and refusal(cut, 2) == "truncated"
    report, file = pydicom.dcmread(io.BytesIO(dicom(FRAMES))), io.BytesIO()
    del report.PixelData, report.Rows
    report.save_as(file)
    assert refusal(file.getvalue()) == "unsupported"
