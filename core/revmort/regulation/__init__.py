"""The regulators' own arithmetic: the US HECM, Total Annual Loan Cost and the UK's value test."""
