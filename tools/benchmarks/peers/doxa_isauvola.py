"""doxapy's ISauvola, with OpenCV's reading and writing, on one core."""

import sys
from pathlib import Path

import cv2
import doxapy
import numpy as np

cv2.setNumThreads(1)
source, out = map(Path, sys.argv[1:])
for path in sorted(source.iterdir()):
    grey = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    mask = np.empty_like(grey)
    method = doxapy.Binarization(doxapy.Binarization.Algorithms.ISAUVOLA)
    method.initialize(grey)
    method.to_binary(mask)
    cv2.imwrite(str(out / f"{path.stem}.png"), mask, [cv2.IMWRITE_PNG_BILEVEL, 1])
