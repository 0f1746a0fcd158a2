"""The public functions, and the fit and result that they return."""
