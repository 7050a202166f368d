"""A scikit-image loop that finds nuclei in the first channel and measures all three."""

import csv
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from skimage.filters import threshold_otsu
from skimage.measure import label, regionprops

source, out = map(Path, sys.argv[1:])
SHAPE = "area perimeter eccentricity solidity feret_diameter_max".split()
with open(out / "peer.csv", "w", newline="") as file:
    writer = csv.writer(file)
    levels = [f"{name}_{c}" for name in ("mean", "min", "max") for c in "123"]
    writer.writerow([*SHAPE[:-1], "feret", "y", "x", *levels])
    for first in sorted(source.glob("*_w1.tif")):
        image = np.dstack([tifffile.imread(f"{str(first)[:-5]}{c}.tif") for c in "123"])
        mask = image[..., 0] > threshold_otsu(image[..., 0])
        iio.imwrite(out / f"{first.stem}.png", mask)
        for region in regionprops(label(mask), image):
            found = [*region.intensity_mean, *region.intensity_min, *region.intensity_max]
            writer.writerow([*(region[name] for name in SHAPE), *region.centroid, *found])
