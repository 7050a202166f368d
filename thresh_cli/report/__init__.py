"""Records to tables, JSON, CSV and JUnit, and the counts behind the exit code."""
