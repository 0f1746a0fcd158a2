"""From files, tables and formulas to a model and a sample."""
