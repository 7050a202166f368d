"""What builds and measures thresh, and is no part of the package."""
