"""Turning files and frames into typed columns."""
