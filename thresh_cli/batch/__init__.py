"""Planning, the job for one file, running many, and the record."""
