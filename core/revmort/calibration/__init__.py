"""Choosing models: fits, diagnostics, projections and comparisons."""
