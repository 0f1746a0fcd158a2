"""Writing a comparison of models out: its sentences, tables, figures and sheets."""
