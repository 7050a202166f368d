"""Find the rim of a dish or a well that fills the picture, by a Hough transform for circles."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .features import halved, resized, zoomed

# The image is reduced to this many pixels across, in which a dish has one of these radii.
SIDE, RADII = 96, np.arange(32, 56)
# In a smaller or a longer image, a circle is more likely to be one cell.
LEAST_SIDE, MOST_ASPECT = 300, 2
ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
# An edge climbs this share of the image's range in a pixel, and this many times the usual slope.
EDGE, EDGE_SLOPES = 0.01, 3
# A rim has an edge that faces the centre, with at least this cosine, along this share of it.
FACING, RIM_SHARE = 0.95, 0.9
# The wall is traced on an image this many times as fine, inwards as far as this share of the rim.
FINER, THICKEST = 4, 0.8
# It lasts while a quarter of the circle has this share of its steepest slope.
WALL_SLOPE = 0.2
# Unlike a ring of haze, a rim climbs this share of its height in two of those pixels.
SHARP = 0.2
# The floor's shading is its median over this many of the reduced pixels.
SHADING = 25


class Dish(NamedTuple):
    y: float
    x: float
    radius: float

    def floor(self, shape: tuple[int, ...]) -> np.ndarray:
        y, x = np.ogrid[: shape[0], : shape[1]]
        return np.asarray((y - self.y) ** 2 + (x - self.x) ** 2 < self.radius**2)

    def emptied(self, grey: np.ndarray) -> np.ndarray:
        """The image with nothing but what lies on the floor, on an even ground."""
        floor, values = self.floor(grey.shape), grey.astype(np.float32)
        zoom = SIDE / min(grey.shape)
        outside = zoomed(floor.astype(np.float32), zoom) < 0.99
        small = zoomed(values, zoom)[*ndimage.distance_transform_edt(outside, None, False, True)]
        shading = resized(ndimage.median_filter(small, SHADING), grey.shape)
        return np.asarray((values - shading) * floor + np.median(small))


def find_dish(image: np.ndarray) -> Dish | None:
    """In a levelled image."""
    if min(image.shape) < max(LEAST_SIDE, max(image.shape) / MOST_ASPECT):
        return None
    side = min(image.shape)
    while min(image.shape) >= 2 * FINER * SIDE:
        image = halved(image)
    zoom = SIDE / min(image.shape)
    shares = _rim_shares(zoomed(image, zoom))
    if shares.max() < RIM_SHARE:
        return None
    # The circles that fit about as well lie all round the true one.
    radius, y, x = np.argwhere(shares >= shares.max() - 0.03).mean(axis=0) + RADII[0]
    rim = Dish(FINER * (y + 0.5), FINER * (x + 0.5), FINER * radius)
    floor = _inside_wall(zoomed(image, FINER * zoom), rim)
    return floor and Dish(*(float(length) * side / (FINER * SIDE) for length in floor))


def _inside_wall(image: np.ndarray, rim: Dish) -> Dish | None:
    """A wall shows as several circles, of which the floor lies inside the innermost."""
    radii = np.arange(THICKEST * rim.radius, rim.radius + 2 * FINER)
    y, x = rim.y + np.outer(np.sin(ANGLES), radii), rim.x + np.outer(np.cos(ANGLES), radii)
    rays = ndimage.map_coordinates(image, [y - 0.5, x - 0.5], order=1, mode="nearest")
    steps = np.abs(rays[:, 2:] - rays[:, :-2])
    if np.mean(steps.max(axis=1) > SHARP * np.ptp(rays, axis=1)) < 0.5:
        return None
    slopes = np.quantile(steps, 0.75, axis=0)
    slopes -= slopes.min()
    return rim._replace(radius=radii[np.argmax(slopes > WALL_SLOPE * slopes.max())] - 1)


def _rim_shares(small: np.ndarray) -> np.ndarray:
    """For each radius and centre, the share of the circle that has an edge along it."""
    down, across = np.gradient(ndimage.gaussian_filter(small, 0.7))
    slope = np.hypot(down, across)
    least = np.where(slope > max(EDGE, EDGE_SLOPES * np.quantile(slope, 0.25)), FACING * slope, 9e9)
    centres = [length - 2 * RADII[0] for length in small.shape]
    votes = np.zeros((len(RADII), *centres), np.uint8)
    for sine, cosine in zip(np.sin(ANGLES), np.cos(ANGLES), strict=True):
        facing = np.zeros(np.add(small.shape, 2 * RADII[-1]), bool)
        facing[RADII[-1] : -RADII[-1], RADII[-1] : -RADII[-1]] = (
            np.abs(sine * down + cosine * across) > least
        )
        starts = np.rint(np.outer([sine, cosine], RADII)).astype(int) + RADII[0] + RADII[-1]
        votes += sliding_window_view(facing, centres)[*starts]
    return votes / len(ANGLES)
