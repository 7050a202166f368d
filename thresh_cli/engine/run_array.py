"""The body of every library function: a caller's array and keywords, through the engine."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..clock import Clock
from ..errors import ThreshError, require
from ..reading.page import Page
from .base import Method
from .plane import Plane
from .result import Result
from .segment import segment
from .steps import Options, Steps
from .validation import require_known

GREY_MODES = ("1", "L", "I", "F")


class PillowImage(Protocol):
    """Described and not imported, because the library needs only numpy."""

    def getbands(self) -> tuple[str, ...]: ...


PixelsLike = ArrayLike | PillowImage
ImageLike = PixelsLike | Page


def run(method: Method, image: ImageLike, options: Options) -> Result:
    """Threshold a caller's image with a method and the shared keywords."""
    require_known(options, [*vars(method), *Options.__annotations__])
    settings: dict[str, Any] = dict(options)
    valid = settings.pop("valid", None)
    steps = Steps(**settings)
    method.require_fit(steps)
    if isinstance(image, Page):
        page = image
    else:
        values, colour = _grey_and_colour(image, method.wants_colour)
        page = Page(np.atleast_2d(values), colour=colour)
    shape = page.values.shape if page is image else values.shape
    validity_masks: list[Any] = [] if page.valid is None else [page.valid]
    if valid is not None:
        validity_masks.append(np.asarray(valid, bool))
        require(validity_masks[-1].shape == shape, "valid must have the shape of the image")
    if isinstance(image, np.ma.MaskedArray) and image.size:
        validity_masks.append(~np.ma.getmaskarray(image).reshape(*shape, -1).any(axis=-1))
    valid = np.atleast_2d(np.logical_and.reduce(validity_masks)) if validity_masks else None
    plane = Plane(page.values, valid, page._span, page.colour)
    if method.upscale > 1:
        from ..reading.enlarging import enlarge_page

        page = enlarge_page(replace(page, valid=plane.valid), int(method.upscale))
        plane, shape = Plane(page.values, page.valid, page._span, page.colour), page.values.shape
    result = segment(method, plane, steps, Clock()).result
    return replace(
        result,
        mask=result.mask.reshape(shape),
        warnings=[*page.warnings, *result.warnings],
        page=replace(page, valid=plane.valid),
    )


def _grey_and_colour(image: Any, takes_rgb: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """Take an array or a Pillow image as grey values, with its RGB if it has colour."""
    if hasattr(image, "getbands") and image.mode.split(";")[0] not in GREY_MODES:
        # A Pillow image says what its samples mean; as an array, a palette image is only indices.
        from PIL import Image

        page = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
        image, takes_rgb = page.convert("RGB"), True
    is_path = isinstance(image, str | bytes) or hasattr(image, "__fspath__")
    require(not is_path, "a method takes an array or a page; read a file with read_pages")
    values = np.asarray(image)
    if takes_rgb and values.ndim == 3 and values.shape[2] == 3 and values.dtype.kind in "iuf":
        from ..reading.colour import luma

        return luma(values), values
    if values.ndim not in (1, 2):
        raise ThreshError(
            "unsupported",
            f"expected a 2-D grey image, not shape {values.shape}; pass one channel or plane,"
            " or convert colour to grey first",
        )
    return values, None
