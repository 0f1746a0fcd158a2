"""Running a procedure on many simulated samples."""
