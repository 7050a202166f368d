"""Image files to grey pages. `formats` has one reader for each kind of file."""
