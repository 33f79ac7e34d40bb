"""The calculations on one loan: valuations, quotes, rate sheets and sensitivities."""
