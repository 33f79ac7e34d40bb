"""The US Home Equity Conversion Mortgage (24 CFR 206)."""
