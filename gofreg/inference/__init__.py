"""From an estimate to p-values, predictions, diagnoses and comparisons."""
