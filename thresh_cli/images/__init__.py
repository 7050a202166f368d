"""Files to planes and masks to files: all that knows a format."""
