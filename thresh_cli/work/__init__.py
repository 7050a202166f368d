"""What a worker does with a page: read it, threshold it, check it, and write what it gave."""
