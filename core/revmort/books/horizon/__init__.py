"""The distribution of the change in a book's value over a horizon (Herzog and Lord, section 3.2).

- `outcomes`: what can happen until the horizon, in the real world
- `net_cash`: what loans with certain balances pay, at each level of the index
- `proxy`: a smooth function of the outcome, to stand in for paths that go on from it
- `revaluation`: the loss given one outcome, in closed form or on those paths
- `risk`: the request, the losses and their percentiles
"""
