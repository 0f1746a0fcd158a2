"""Printouts and documents, and writing them in each format."""
