"""TIFF and the microscope formats that are built on it."""
