"""The Python functions, and the register of calculations that routes and commands follow."""
