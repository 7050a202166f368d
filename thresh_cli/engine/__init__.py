"""The one way through, which every method shares: prepare, count, search, apply, finish."""
