"""Label and measure the objects in a mask."""
