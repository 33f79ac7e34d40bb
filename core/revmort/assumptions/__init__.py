"""What a price depends on besides the loan, and the presets that supply it."""
