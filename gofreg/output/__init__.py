"""Printouts, JSON, plots, pages and workbooks."""
