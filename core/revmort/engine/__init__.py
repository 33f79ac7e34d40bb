"""The one engine. A value is a sum, over the months in which a loan can end, of the probability of
ending then times the expected discounted cash flow.

Read it in this order:

- `terms`: a contract, or a row of a tape, as records
- `balance`: what is owed while the loan is open
- `lives`, `households`, `behaviour` and `exits`: when it ends, and why
- `settlement`: who gets what from the house, as legs
- `market` and `prices`: what a leg is worth
- `accounts` and `payoffs`: booking an open loan's flows, and its exits
- `projection`: the loop that joins them, for one loan or a million
- `projector`, `evaluation` and `pricer`: choosing an evaluator, and running the loop on it
"""
