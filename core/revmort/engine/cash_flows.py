"""The present value of a loan's cash flows, year by year, from its exits and an outlook.

This is the only place where a loan is priced. What is settled at an exit counts in the year of the
exit, an advance in the year that it opens, and a premium or part payment in the year that it ends.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Flags, Floats, Integers
from revmort.base.units import MONTHS_APART
from revmort.contracts.loan import Loan
from revmort.contracts.settlement import Repayment, Reversion
from revmort.engine.exits import ExitCase
from revmort.engine.figures import Claims, Figure, Figures, Totals
from revmort.engine.ledger import Ledger, accumulate, log_growth, roll_forward
from revmort.engine.lives import Cause
from revmort.engine.market import Outlook
from revmort.engine.settlement import (
    Proceeds,
    Settled,
    appreciation_limit,
    crossover,
    settle_repayment,
    settle_reversion,
    shortfall_puts,
)
from revmort.engine.timeline import Endings, Timeline


def horizon(cases: list[ExitCase], assumptions: Assumptions) -> int:
    """The last month of the market that a loan with these exits needs."""
    return 12 * _years(cases) + assumptions.sale.delay_months


def year_ends(loan: Loan, years: int) -> Integers:
    return np.minimum(12 * np.arange(1, years + 1), loan.contract.term or 12 * years)


def _years(cases: list[ExitCase]) -> int:
    return (len(cases[0].ending) + 10) // 12


def cash_flows(
    loan: Loan,
    cases: list[ExitCase],
    outlook: Outlook,
    assumptions: Assumptions,
    detail: bool,
    months: int | None = None,
) -> Figures:
    """Without `detail`, the figures that only a report needs are left out."""
    figures = Figures(_years(cases), months)
    for timeline in _timelines(loan, cases, outlook, assumptions):
        _Pricing(loan, timeline, figures, detail).run()
    return figures


def repricer(
    loan: Loan,
    cases: list[ExitCase],
    outlook: Outlook,
    assumptions: Assumptions,
    wanted: Collection[Figure],
) -> Callable[[Loan], Totals]:
    """Gives some of the totals of any loan that differs from this one only in amounts and rates."""
    timelines = list(_timelines(loan, cases, outlook, assumptions))

    def price(trial: Loan) -> Totals:
        totals = Totals(_years(cases), wanted)
        for timeline in timelines:
            _Pricing(trial, timeline, totals, detail=False).run()
        return totals

    return price


def _timelines(
    loan: Loan, cases: list[ExitCase], outlook: Outlook, assumptions: Assumptions
) -> Iterator[Timeline]:
    for case in cases:
        if case is cases[0] or case.ending.any():
            yield Timeline(loan, case, outlook, assumptions, _years(cases))


class _Pricing:
    """Books one exit case."""

    def __init__(self, loan: Loan, timeline: Timeline, figures: Figures, detail: bool) -> None:
        self.loan, self.timeline, self.figures, self.detail = loan, timeline, figures, detail
        self.assumptions, self.months = timeline.assumptions, timeline.months
        self.rates, self.delay = timeline.outlook.rates, self.assumptions.sale.delay_months
        self.ledger = roll_forward(
            loan, self.rates, 12 * figures.years + 1, self.delay, timeline.case.advances_stop
        )
        self.held, self.assignment = _assignment(loan, self.ledger, len(self.months))

    def run(self) -> None:
        funded = self._book_running_flows()
        for endings in self.timeline.endings:
            self._book_exits(endings, funded)
        if self.detail and self.timeline.case.advances_stop is None:
            months = year_ends(self.loan, self.figures.years)
            owed = self.ledger.owed[months]
            self.figures["balance"] = owed
            proceeds = self.timeline.proceeds(months, self.assumptions.sale.cost)
            self.figures["crossover"] = proceeds.chance_below(crossover(self.loan, owed))

    def _book_running_flows(self) -> tuple[Floats, Floats] | None:
        """Returns the lender's funding debt for an open loan, in today's units, and its growth."""
        contract, ledger, timeline = self.loan.contract, self.ledger, self.timeline
        months, rows, start = self.months, len(self.months), timeline.start
        opening, closing = timeline.opening, timeline.closing

        def book(figure: Figure, years: Integers, values: Floats) -> None:
            self.figures.book(figure, years, months, timeline.worth[: len(values)], values)

        costs = contract.expenses.yearly / 12 + start * (
            contract.expenses.initial + contract.fees.closing
        )
        outlays = ledger.advances[:rows] + costs + start * ledger.outstanding
        book("advances", opening, ledger.advances[:rows])
        if ledger.outstanding:
            book("outstanding", opening, start[:1] * ledger.outstanding)
        if costs.any():
            book("costs", opening, costs)
        if premiums := contract.premiums:
            apart = MONTHS_APART[premiums.frequency]
            due = ((months + contract.elapsed_months) % apart == 0)[:, None]
            yearly = due * (premiums.yearly * apart / 12) * ledger.owed[:rows]
            upfront = start * premiums.upfront_amount(self.loan.house_value)
            book("premiums", closing, yearly + upfront)
            outlays = outlays + yearly + upfront * premiums.upfront_financed
            if not premiums.upfront_financed:
                book("cash_premium", opening, upfront[:1])
        receipts = ledger.part_payments[:rows]
        if contract.part_payments:
            book("part_payments", closing, receipts)
            book("loan_without_guarantee", closing, receipts)
        if self.held is not None:
            price = self.assignment * ledger.carried[:rows]
            book("assigned", closing, ~self.held * (receipts - outlays) - price)
            outlays, receipts = outlays * self.held, receipts * self.held + price
        book("lender_outlays", opening, outlays)
        if contract.part_payments or self.held is not None:
            book("lender_receipts", closing, receipts)
        if self.detail:
            self._book_cash(months, timeline.worth * (receipts - outlays))

        if self.assumptions.funding is None:
            return None
        growth = np.exp(log_growth(self.assumptions.funding, self.rates))
        debt = accumulate(growth[:rows], outlays - receipts)
        book("funding_cost", closing, self.assignment * debt + receipts - outlays)
        return debt / growth[:rows], growth

    def _book_exits(self, endings: Endings, funded: tuple[Floats, Floats] | None) -> None:
        contract, proceeds, cost = self.loan.contract, endings.proceeds, endings.sale_cost
        exits, ending = endings.months, endings.probabilities
        owed = (self.ledger.owed_at_sale if endings.sold else self.ledger.owed)[exits]
        settled, guaranteed = self._settle(endings.causes, exits, owed, proceeds)

        def book(figure: Figure, values: Floats | float) -> None:
            if isinstance(values, np.ndarray):
                self.figures.book(figure, endings.years, proceeds.months, ending, values)

        in_full = owed * proceeds.bond
        if isinstance(contract.settlement, Reversion) and not contract.settlement.redemption:
            taken = in_full + settled.equity_share - settled.guarantee  # Nothing is owed.
            settled = replace(settled, guarantee=0.0, equity_share=taken)
            in_full, guaranteed = 0 * in_full, False
        expense = contract.expenses.final and contract.expenses.final * proceeds.bond
        book("loan_without_guarantee", in_full)
        book("guarantee", settled.guarantee)
        book("equity_share", settled.equity_share)
        book("early_repayment_charges", settled.charges)
        book("redemption_option", settled.redemption_option)
        book("costs", expense)
        if guaranteed and self.figures.months:
            worth = ending * proceeds.spread_discount * proceeds.scale
            for puts, strikes in shortfall_puts(self.loan, owed):
                claims = Claims(proceeds.months, puts * worth, strikes / proceeds.scale)
                self.figures.claims.append(claims)
        elif guaranteed and self.figures.wants("loss_probability"):
            book("loss_probability", proceeds.chance_below(crossover(self.loan, owed)))
        from_house = in_full + settled.equity_share + settled.charges - settled.guarantee
        receipts = from_house + settled.guarantee if contract.premiums else from_house
        held: Floats | float = 1.0
        if self.held is not None:
            held = self.held[exits].astype(float)
            book("assigned", (1 - held) * (receipts - expense))
        book("lender_receipts", receipts if self.held is None else held * receipts)
        if contract.expenses.final:
            book("lender_outlays", held * expense)
        if funded:
            debt, growth = funded
            book("funding_cost", held * debt[exits - 1] * growth[proceeds.months] * proceeds.bond)
        if self.detail:
            book("house", proceeds.value / (1 - cost))
            book("sale_costs", proceeds.value * cost / (1 - cost))
            book("heirs", proceeds.value - from_house)
            self._book_cash(proceeds.months, ending * held * (receipts - expense))

    def _settle(
        self, causes: list[Cause], exits: Integers, owed: Floats, proceeds: Proceeds
    ) -> tuple[Settled, bool]:
        terms = self.loan.contract.settlement
        if isinstance(terms, Reversion):
            return settle_reversion(self.loan, terms, owed, proceeds), True
        prepaid = causes == ["prepayment"]
        guaranteed = terms.guarantee == "always" or (terms.guarantee == "on_sale" and not prepaid)
        charge = None
        if terms.early_repayment_charges and (prepaid or causes == ["moving_out"]):
            charge = owed * _charge_rates(terms, exits + self.loan.contract.elapsed_months)
        limit = appreciation_limit(terms.shared_appreciation, self.ledger)
        most = None if limit is None else limit[exits]
        return settle_repayment(
            self.loan, terms, owed, charge, guaranteed, most, proceeds
        ), guaranteed

    def _book_cash(self, months: Integers, values: Floats) -> None:
        cash = np.zeros((len(self.months) + self.delay, values.shape[1]))
        cash[months] = values
        self.figures.add("lender_cash", cash)


def _assignment(loan: Loan, ledger: Ledger, rows: int) -> tuple[Flags | None, Floats | float]:
    """Whether the lender still holds the loan in each month, and whether it then passes it on."""
    premiums = loan.contract.premiums
    if not premiums or premiums.assignment_balance is None:
        return None, 0.0
    times = (ledger.carried[:rows] >= premiums.assignment_balance).cumsum(axis=0)
    held = np.vstack([np.ones_like(times[:1], bool), times[:-1] == 0])
    return held, (held & (times == 1)).astype(float)


def _charge_rates(terms: Repayment, loan_months: Integers) -> Floats:
    rates = np.array([*terms.early_repayment_charges, 0.0])
    return rates[np.minimum((loan_months - 1) // 12, len(rates) - 1)][:, None]
