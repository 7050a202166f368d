"""Grey values as whole levels, and their counts and window sums."""
