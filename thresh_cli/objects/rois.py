"""`--rois`: each image's outlines, as a zip for the ROI Manager of Fiji and ImageJ."""

import io
import os
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np
from roifile import ROI_TYPE, ImagejRoi
from scipy import ndimage
from skimage.measure import find_contours

from ..errors import Notice
from ..plan.job import Job
from ..results import LoadedPage, MaskedPage, Output, PendingFile

# The steps of a composite outline, as Java numbers them.
MOVE = 0
LINE = 1
CLOSE = 4
# A polygon's corners, and their number, are stored in 16 bits.
POLYGON_LIMIT = 1 << 15
TURNED = Notice(
    "turned-rois",
    "the image was turned upright, which ImageJ does not do; for ImageJ, add --no-auto-orient",
)


class RoiSets(Output[None]):
    option = "rois"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        if not masked.objects:
            return
        labels, _, pages = masked.objects
        volume, file = job.objects.volume, io.BytesIO()
        with ZipFile(file, "w") as archive:
            for page, plane in zip(pages, labels if volume else [labels], strict=True):
                depth = f"_z{page.file.depth_of(page.at) + 1}" if volume else ""
                for number, box in enumerate(ndimage.find_objects(plane), 1):
                    if box:
                        roi = _roi(outlines(plane[box] == number, box[1].start, box[0].start))
                        roi.name = f"{number}{depth}"
                        _place(roi, page)
                        # With no date in it, the same objects give the same file.
                        archive.writestr(ZipInfo(f"{roi.name}.roi"), roi.tobytes(), ZIP_DEFLATED)
        if job.reading.auto_orient and pages[0].file.raster(pages[0].at, True).orientation != 1:
            masked.record.warnings.append(TURNED)
        path = os.path.join(job.outputs[cls.option].path, f"{masked.objects_name(job)}_rois.zip")
        masked.result.files.append(PendingFile("rois", path, file.getvalue()))


def outlines(inside: np.ndarray, left: int, top: int) -> list[np.ndarray]:
    """The x and y of the corners of each outline and hole, along the edges of the pixels."""
    rings = []
    for contour in find_contours(np.pad(inside, 1), 0.5, fully_connected="high"):
        # A contour joins the middles of edges. Between one across and one down lies a corner.
        here, after = contour[:-1], contour[1:]
        on_edge = here % 1 > 0
        turns = on_edge[:, 0] != (after[:, 0] % 1 > 0)
        corners = np.where(on_edge, here, after)[turns, ::-1]
        rings.append(corners.astype(np.int32) + (left, top))
    return rings


def _roi(rings: list[np.ndarray]) -> ImagejRoi:
    """Make a traced polygon of one outline, or a composite shape of one with holes."""
    corners = np.concatenate(rings)
    (left, top), (right, bottom) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
    roi = ImagejRoi(left=left, top=top, right=right, bottom=bottom)
    if len(rings) == 1 and max(right, bottom, len(corners)) < POLYGON_LIMIT:
        roi.roitype, roi.n_coordinates = ROI_TYPE.TRACED, len(corners)
        roi.integer_coordinates = corners - (left, top)
        return roi
    path: list[float] = []
    for ring in rings:
        steps = np.column_stack([np.full(len(ring), LINE), ring])
        steps[0, 0] = MOVE
        path += [*steps.ravel().tolist(), CLOSE]
    roi.roitype, roi.shape_roi_size = ROI_TYPE.RECT, len(path)
    roi.multi_coordinates = np.array(path, np.float32)
    return roi


def _place(roi: ImagejRoi, page: LoadedPage) -> None:
    """Put a ROI on its plane and time point, but on no channel, so that any can be measured."""
    _, channel, z, t = page.file.place(page.at)
    if sum(map(bool, (channel, z, t))) > 1:
        roi.z_position, roi.t_position = z or 0, t or 0
    elif not channel:
        # ImageJ opens each series as an image of its own.
        place = z or t if page.file.series_name(page.at) else page.file.page_number(page.at)
        roi.position = place or 0
