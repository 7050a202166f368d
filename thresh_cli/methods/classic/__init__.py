"""The other methods that take one threshold from a histogram."""
