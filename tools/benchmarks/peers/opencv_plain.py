"""The OpenCV loop that most people write."""

import os
import sys

import cv2

source, out = sys.argv[1:]
for name in sorted(os.listdir(source)):
    grey = cv2.imread(os.path.join(source, name), cv2.IMREAD_GRAYSCALE)
    _, mask = cv2.threshold(grey, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    cv2.imwrite(os.path.join(out, name + ".png"), mask)
