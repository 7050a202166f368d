"""An imageio and scikit-image loop."""

import os
import sys

import imageio.v3 as iio
from skimage.color import rgb2gray
from skimage.filters import threshold_sauvola

source, out = sys.argv[1:]
for name in sorted(os.listdir(source)):
    image = iio.imread(os.path.join(source, name))
    grey = rgb2gray(image[..., :3]) if image.ndim == 3 else image
    mask = grey > threshold_sauvola(grey, window_size=25)
    iio.imwrite(os.path.join(out, name + ".png"), mask.astype("uint8") * 255)
