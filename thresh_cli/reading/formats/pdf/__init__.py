"""PDF pages as pixels."""
