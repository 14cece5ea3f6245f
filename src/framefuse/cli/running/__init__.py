"""Running a stage from files to files."""
