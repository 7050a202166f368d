"""What runs before and after the threshold: smoothing, flattening, bounding and tidying."""
