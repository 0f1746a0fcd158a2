"""What a fit says, with its uncertainty: parameters, predictions and contrasts."""
