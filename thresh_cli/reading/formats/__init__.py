"""One reader a format. Each is imported only when a file of its kind turns up."""
