"""What a house price index, and the residuals of a model fitted to it, say about that model."""
