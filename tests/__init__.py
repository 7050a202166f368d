import os

# Set before numpy loads. The tests' matrices are small, and more threads only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
