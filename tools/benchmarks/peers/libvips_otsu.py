"""Otsu in two streaming passes with libvips, to a 1-bit PNG."""

import os
import sys

import numpy as np
import pyvips

source, out = sys.argv[1:]
for name in sorted(os.listdir(source)):
    path = os.path.join(source, name)
    counts = pyvips.Image.new_from_file(path).hist_find().numpy().ravel().astype(float)
    below, mass = counts.cumsum(), (counts * np.arange(counts.size)).cumsum()
    between = (mass[-1] * below - mass * below[-1]) ** 2 / np.maximum(
        below * (below[-1] - below), 1
    )
    mask = pyvips.Image.new_from_file(path) > int(between.argmax())
    mask.pngsave(os.path.join(out, name + ".png"), bitdepth=1, compression=1)
