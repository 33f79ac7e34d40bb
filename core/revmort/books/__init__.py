"""The calculations on a whole book: its value, stresses, loss distribution and changes."""
