"""What a reader should know about how a book was valued."""

from revmort.assumptions.behaviour import is_settled
from revmort.assumptions.fields import Assumptions
from revmort.base.counting import counted
from revmort.base.results import Amount, Notice
from revmort.base.units import month_number
from revmort.books.book import Book
from revmort.books.request import PortfolioRequest
from revmort.books.totals import Tally
from revmort.loans.checks import claim_warnings, reversion_warnings
from revmort.readers.names import listed, region_key
from revmort.tapes.appraisals import STALE_DAYS

_STALE_MONTHS = 15


def book_warnings(request: PortfolioRequest, book: Book, tally: Tally) -> list[Notice]:
    summary, found = book.tape.summary, {}
    if summary.rejected or tally.left_out:
        found["loans_left_out"] = (
            f"The totals leave out {counted(summary.rejected + tally.left_out, 'loan')}: "
            f"{summary.rejected:,} rejected from the tape and {tally.left_out:,} not priced."
        )
    indices = [index for index in book.indices if index]
    if book.day and summary.as_of and (book.day - summary.as_of).days > STALE_DAYS:
        found["stale_tape"] = (
            f"The tape is as of {summary.as_of}, and every loan is taken to be still open."
        )
    if standing := tally.stale:
        found["appraisals_not_indexed"] = (
            f"{counted(standing, 'appraisal')} could not be brought up to date, for want of an "
            "index or a date."
        )
    last = min((index.end for index in indices), default=None)
    if last and book.day and month_number(f"{book.day:%Y-%m}") - month_number(last) > _STALE_MONTHS:
        found["stale_index"] = (
            f"An index ends in {last}, so its houses are valued as they stood then."
        )
    held, named = set(map(region_key, summary.regions)), set(map(region_key, request.regions))
    if named and (missed := [name for name in summary.regions if region_key(name) not in named]):
        found["regions_not_named"] = (
            f"regions does not name {listed(missed, 10)}, whose loans take the general index and "
            "house model."
        )
    if unused := sorted(name for name in request.regions if region_key(name) not in held):
        found["unknown_regions"] = f"No loan is in these regions: {', '.join(unused[:10])}."
    notices = [Notice(code=code, message=message) for code, message in found.items()]
    notices += reversion_warnings(book.assumptions) if tally.counts.reversions else []
    notices += [notice for notice in book.tape.warnings if not is_settled(notice, book.assumptions)]
    return list(dict.fromkeys([*notices, *undated_warnings(book)]))


def own_spread_warnings(assumptions: Assumptions) -> list[Notice]:
    message = (
        "Some loans have their own discount_spread, and funding_cost is measured against it, so it "
        "undoes most of the spread. For values at day-one spreads, set assumptions.funding to null."
    )
    return [Notice(code="funding_offsets_spreads", message=message)] if assumptions.funding else []


def sampling_warnings(guarantee: Amount, noisy_loans: int) -> list[Notice]:
    """Where too few paths reach a claim, for the whole book or for single loans in it."""
    message = (
        f"For {counted(noisy_loans, 'loan')}, so few paths lead to a claim that the loan's own "
        "guarantee may be further from the truth than its standard error says. Those with an "
        "error above a fifth of the guarantee need more paths_per_loan, or more paths."
    )
    found = [Notice(code="few_claims_in_loans", message=message)] if noisy_loans else []
    return [*(claim_warnings(guarantee) if guarantee.std_error else []), *found]


def undated_warnings(book: Book) -> list[Notice]:
    """Whether lives age while balances stand still. A stored tape may lack the reader's warning."""
    summary = book.tape.summary
    found = [notice for notice in book.tape.warnings if notice.code == "undated_tape"]
    if found or summary.as_of or not summary.latest_birth_date:
        return found
    message = (
        "The tape has no as_of, so ages that come from birth dates move with the valuation date "
        "while balances stand still; set as_of to the date of the balances."
    )
    return [Notice(code="undated_tape", message=message)]
