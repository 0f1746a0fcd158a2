"""Several models on the same rows: their verdicts, and what each estimates."""
