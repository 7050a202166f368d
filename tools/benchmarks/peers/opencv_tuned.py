"""The quickest OpenCV script we know: grey decoding, 1-bit output, two threads."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import cv2

source, out = sys.argv[1:]


def one(name: str) -> None:
    grey = cv2.imread(os.path.join(source, name), cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH)
    _, mask = cv2.threshold(grey, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    mask = mask.astype("uint8", copy=False)
    cv2.imwrite(os.path.join(out, name + ".png"), mask, [cv2.IMWRITE_PNG_BILEVEL, 1])


with ThreadPoolExecutor(2) as pool:
    list(pool.map(one, sorted(os.listdir(source))))
