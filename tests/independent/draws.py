"""Invented requests and tapes, drawn from a seed. Only `random()` is used, which Python keeps."""

import csv
import random

PLANS = ("lump_sum", "tranches", "outstanding", "tenure", "term", "split_term", "line", "mixture")
TAPE_PLANS = ("lump_sum", "tenure", "term", "split_term", "line_of_credit")
HOUSEHOLDS = ("single", "unisex", "couple", "spouse")
SETTLEMENTS = ("plain", "charges", "on_sale", "recourse", "protected", "shared", "reversion")
TIMINGS = ("month_end", "mid_year", "year_end")
COMPOUNDING = ("annual", "monthly", "continuous")


class Draw:
    def __init__(self, seed):
        self.uniform = random.Random(str(seed)).random

    def number(self, low, high, digits=4):
        return round(low + (high - low) * self.uniform(), digits)

    def whole(self, low, high):
        return low + int((high - low + 1) * self.uniform())

    def one_of(self, *options):
        return options[self.whole(0, len(options) - 1)]

    def chance(self, probability=0.5):
        return self.uniform() < probability

    def some(self, probability=0.5, **fields):
        return {name: value for name, value in fields.items() if self.chance(probability)}


def life_table(level):
    q = [round(min(level * 1.11**year, 0.45), 6) for year in range(45)]
    return {"kind": "table", "first_age": 60, "q": [*q, 1]}


def lee_carter(level, volatility=1.5):
    return {
        "kind": "lee_carter",
        "first_age": 60,
        "age_levels": [round(level + 0.095 * year, 4) for year in range(46)],
        "age_sensitivities": [round(0.035 - 0.0006 * year, 4) for year in range(46)],
        "last_year": 2019,
        "period_index": -3.0,
        "drift": -0.6,
        "volatility": volatility,
    }


def mortality(draw, kind):
    """`table` has no calendar; `improving` and `lee_carter` have, and `simulated` is random."""
    if kind in ("lee_carter", "simulated"):
        models = {"female": lee_carter(-5.1), "male": lee_carter(-4.8)}
    else:
        models = {"female": life_table(0.005), "male": life_table(0.008)}
    if kind == "improving":
        by_age = [round(0.025 - 0.0005 * year, 4) for year in range(46)]
        models["female"] |= {"improvement": by_age, "base_year": 2020}
        models["male"] |= {"improvement": 0.015, "base_year": 2020, "multiplier": 0.9}
    return {
        **models,
        "projection": "simulated" if kind == "simulated" else "central",
        **draw.some(female_share=draw.number(0.2, 0.8), multiplier=draw.number(0.75, 1.2)),
    }


def curve(draw):
    compounding = draw.one_of(*COMPOUNDING)
    if draw.chance(0.3):
        return {"kind": "flat", "rate": draw.number(0.02, 0.05), "compounding": compounding}
    rates = [draw.number(0.01, 0.05), *(draw.number(0.03, 0.045) for _ in range(3))]
    maturities = [1, 4.5, 10, 25]
    return {
        "kind": "zero_curve",
        "maturities": maturities,
        "rates": rates,
        "compounding": compounding,
    }


def short_rate(draw):
    model = {"speed": draw.number(0.1, 0.4), "volatility": draw.number(0.007, 0.014)}
    if draw.chance():
        return {"kind": "hull_white", **model, "curve": curve(draw)}
    levels = {"level": draw.number(0.03, 0.05), "initial_rate": draw.number(0.01, 0.05)}
    return {"kind": "vasicek", **model, **levels}


def assumptions(draw, lives="table", random_rates=False, timing="month_end", prepayment=True):
    exits = {"timing": timing} | draw.some(
        0.75,
        move_out_factor=draw.number(1.05, 1.5),
        care={"ages": [70, 85, 95], "rates": [0.004, draw.number(0.01, 0.04), 0.07]},
    )
    if prepayment:
        exits["prepayment"] = [draw.number(0.01, 0.07) for _ in range(draw.whole(1, 6))]
    drawn = {
        "house": {"kind": "gbm", "volatility": draw.number(0.04, 0.12)},
        "idiosyncratic_volatility": draw.number(0.05, 0.11),
        "rental_yield": draw.number(0.01, 0.04),
        "rates": short_rate(draw) if random_rates else curve(draw),
        "mortality": mortality(draw, lives),
        "exits": exits,
        "sale": draw.some(0.75, cost=draw.number(0.02, 0.08), delay_months=draw.whole(1, 14)),
        **draw.some(
            0.4,
            dilapidation=draw.number(0.002, 0.015),
            house_shift=draw.number(-0.3, 0.1),
            discount_spread=draw.number(0.002, 0.015),
            rate_shift=draw.number(-0.008, 0.01),
        ),
    }
    if random_rates:
        drawn["rate_correlation"] = draw.one_of(0, -0.5, 0.6)
    if draw.chance(0.2):
        drawn["measure"] = "real_world"
        drawn["house"]["log_drift"] = draw.number(0, 0.03)
    return drawn


def borrowers(draw, household, whole_ages=False, youngest=68):
    def age():
        return draw.whole(youngest, 88) + (0 if whole_ages else draw.one_of(0, 0.5, 0.13, 0.81))

    sex = "unisex" if household == "unisex" else draw.one_of("female", "male")
    people = [{"age": age(), "sex": sex}]
    if household in ("couple", "spouse"):
        people.append({"age": age(), "sex": draw.one_of("female", "male", "unisex")})
    if household == "spouse":
        people[1]["role"] = "non_borrowing_spouse"
    return people


def interest(draw, floating):
    compounding = draw.one_of(*COMPOUNDING)
    if not floating:
        return {"kind": "fixed", "rate": draw.number(0.04, 0.085), "compounding": compounding}
    return {
        "kind": "floating",
        "margin": draw.number(0.015, 0.035),
        "compounding": compounding,
        **draw.some(
            index_months=draw.one_of(1, 6, 120),
            reset_months=draw.one_of(1, 3, 60),
            initial_rate=draw.number(0.055, 0.065),
            first_reset_months=draw.whole(1, 11),
            reset_cap=draw.number(0.002, 0.01),
            cap=draw.number(0.065, 0.08),
            floor=draw.number(0.045, 0.055),
        ),
    }


def payments(draw, kind, house):
    frequency = draw.one_of("monthly", "yearly")
    part = {
        "kind": kind,
        "payment": round(house * draw.number(0.002, 0.005)) * (12 if frequency == "yearly" else 1),
        "frequency": frequency,
        "timing": "advance" if kind == "term" else draw.one_of("advance", "arrears"),
        **draw.some(deferred_months=draw.whole(1, 30)),
    }
    if kind != "tenure":
        part["months"] = 12 * draw.whole(6, 15) + draw.whole(0, 11) * (frequency == "monthly")
    return part


def line(draw, house):
    limit = round(house * draw.number(0.2, 0.5))
    draws = [
        {"month": draw.one_of(0, 5), "amount": round(limit * 0.3)},
        {"month": draw.one_of(12, 17), "share": draw.number(0.1, 0.5)},
        {"month": draw.whole(40, 70), "amount": round(limit * draw.number(0.1, 0.7))},
    ]
    growth = draw.one_of({}, {"grows_with_loan": True}, {"growth_rate": draw.number(0.01, 0.06)})
    yearly = {"yearly_share": draw.number(0.05, 0.3)}
    use = draw.one_of({"draws": draws}, yearly, {"draws": draws, **yearly})
    return {"kind": "line_of_credit", "limit": limit, **growth, **use}


def plan(draw, kind, house):
    def amount(low=0.1, high=0.25):
        return round(house * draw.number(low, high))

    if kind == "lump_sum":
        return {"kind": kind, "amount": amount(0.3, 0.7), "month": draw.one_of(0, 0, 7)}
    if kind == "outstanding":
        return {"kind": kind, "balance": amount(0.4, 1)}
    if kind == "line":
        return line(draw, house)
    if kind not in ("tranches", "mixture"):
        return payments(draw, kind, house)
    parts = [{"kind": "lump_sum", "amount": amount()}]
    if kind == "mixture":
        parts += [payments(draw, draw.one_of("tenure", "split_term"), house), line(draw, house)]
        return {"kind": "mixture", "parts": parts}
    on_the_day = {"kind": "floating", "margin": 0.03, "index_months": 180, "reset_months": None}
    parts.append({"kind": "outstanding", "balance": amount(), "interest": interest(draw, False)})
    for own in (interest(draw, draw.chance()), on_the_day):
        parts.append(
            {"kind": "lump_sum", "amount": amount(), "month": draw.whole(1, 60), "interest": own}
        )
    return {"kind": "mixture", "parts": parts}


def settlement(draw, kind, house):
    base = draw.some(base_value=round(house * draw.number(0.6, 1.1)))
    if kind == "reversion":
        heirs = draw.some(heirs_appreciation_share=draw.number(0.1, 0.5))
        share = draw.number(0.5, 1)
        return {"kind": kind, "share": share, "redemption": draw.chance(), **heirs, **base}
    terms = {"kind": "repayment"}
    terms["guarantee"] = {"on_sale": "on_sale", "recourse": "none"}.get(kind, "always")
    if kind == "charges" or (kind != "plain" and draw.chance()):
        years = draw.whole(3, 10)
        terms["early_repayment_charges"] = [round(0.01 * (years - n), 2) for n in range(years)]
    if kind == "protected" or (kind in ("shared", "on_sale") and draw.chance(0.3)):
        terms["protected_equity"] = draw.number(0.1, 0.35)
    if kind == "shared" or (kind in ("on_sale", "recourse") and draw.chance(0.3)):
        limits = draw.some(above="value_or_balance", effective_rate_cap=draw.number(0.1, 0.2))
        terms["shared_appreciation"] = {"share": draw.number(0.1, 0.5), **base, **limits}
    return terms


def contract(draw, plan_kind, settlement_kind, house, floating):
    drawn = {
        "plan": plan(draw, plan_kind, house),
        "interest": interest(draw, floating),
        "settlement": settlement(draw, settlement_kind, house),
        "fees": draw.some(servicing=draw.whole(10, 40)),
        "expenses": draw.some(yearly=draw.whole(50, 200), final=draw.whole(200, 900)),
    }
    if new := plan_kind != "outstanding":
        drawn["fees"] |= draw.some(origination=draw.whole(1000, 5000), closing=2200)
        drawn["expenses"] |= draw.some(initial=draw.whole(300, 2000))
    else:
        drawn["elapsed_months"] = draw.whole(1, 50)
    if settlement_kind not in ("reversion", "recourse") and draw.chance():
        drawn["premiums"] = {"yearly": draw.number(0.003, 0.0125)} | draw.some(
            frequency="yearly", assignment_balance=round(house * draw.number(0.5, 1))
        )
        if new:
            drawn["premiums"] |= {"upfront": 0.02} | draw.some(
                upfront_financed=False, claim_limit=round(house * 0.8)
            )
    if settlement_kind != "reversion" and draw.chance(0.35):
        amount = draw.one_of({"amount": 350}, {"amount": 6000, "frequency": "yearly"}, {})
        shares = draw.some(interest_share=draw.number(0.2, 0.7), balance_share=0.03)
        drawn["part_payments"] = {**amount, **shares} or {"interest_share": 1}
        drawn["part_payments"] |= draw.some(months=draw.whole(20, 150))
    return drawn


def request(seed, plan, settlement, household, floating=None, youngest=68, **basis):
    """A valuation. Where mortality has a calendar, it is on 1 January and at whole ages."""
    draw = Draw(f"{seed} {plan} {settlement} {household}")
    basis = {
        "lives": draw.one_of("table", "table", "improving", "lee_carter"),
        "timing": "month_end" if plan == "term" else draw.one_of("month_end", *TIMINGS),
        "prepayment": settlement != "reversion",
        **basis,
    }
    house, calendar = 1000 * draw.whole(200, 700), basis["lives"] != "table"
    floating = draw.chance(0.4) if floating is None else floating
    drawn = {
        "valuation_date": "2026-01-01" if calendar else "2026-08-17",
        "borrowers": borrowers(draw, household, calendar, youngest),
        "property": {"value": house},
        "contract": contract(draw, plan, settlement, house, floating),
        "assumptions": assumptions(draw, **basis),
    }
    if draw.chance(0.4):
        drawn["assumptions"]["funding"] = interest(draw, draw.chance(0.3))
    return drawn


def tape_loan(seed, plan, settlement_kind, household, floating=None, whole_ages=False, youngest=68):
    """One running loan, written twice: as a tape's row, and as the terms of a valuation."""
    draw = Draw(f"{seed} {plan} {settlement_kind} {household}")
    house, people = 1000 * draw.whole(200, 700), borrowers(draw, household, whole_ages, youngest)
    balance = round(house * draw.number(*((0.3, 0.9) if plan == "lump_sum" else (0.1, 0.4))))
    row = {"loan_id": f"{seed}/{plan}/{settlement_kind}/{household}", "plan": plan}
    row |= {"property_value": house, "balance": balance, "region": draw.one_of("North", "South")}
    for life, suffix in zip(people, ("", "_2"), strict=False):
        row |= {f"age{suffix}": life["age"], f"sex{suffix}": life["sex"]}
    if household == "spouse":
        row["non_borrowing_spouse"] = "yes"

    rate = interest(draw, draw.chance(0.3) if floating is None else floating)
    if rate["kind"] == "floating":
        rate.setdefault("initial_rate", 0.06)
        if rate.get("first_reset_months", 0) > rate.get("reset_months", 12):
            del rate["first_reset_months"]
    headings = {
        "kind": "rate_type",
        "initial_rate": "rate",
        "first_reset_months": "next_reset_months",
        "cap": "rate_cap",
        "floor": "rate_floor",
    }
    row |= {headings.get(name, name): value for name, value in rate.items()}

    parts = [{"kind": "outstanding", "balance": balance}]
    for number in range(2, 2 + draw.one_of(0, 0, 0, 1, 2)):
        owed, own = round(house * draw.number(0.05, 0.15)), draw.number(0.02, 0.1)
        row |= {f"balance_{number}": owed, f"rate_{number}": own}
        fixed = {"kind": "fixed", "rate": own, "compounding": rate["compounding"]}
        parts.append({"kind": "outstanding", "balance": owed, "interest": fixed})
    if plan in ("tenure", "term", "split_term"):
        part = payments(draw, plan, house) | {"timing": "advance"}
        part["deferred_months"] = draw.whole(0, 11 if part["frequency"] == "yearly" else 1)
        row |= {"payment": part["payment"], "payment_frequency": part["frequency"]}
        row |= {"next_payment_months": part["deferred_months"]}
        row |= {"remaining_months": part.get("months")}
        parts.append(part)
    if plan == "line_of_credit" or (plan != "lump_sum" and draw.chance(0.25)):
        limit, share = round(house * draw.number(0.1, 0.3)), draw.number(0.05, 0.3)
        growth = draw.one_of({"grows_with_loan": True}, {"growth_rate": draw.number(0.01, 0.05)})
        row |= {"credit_line": limit, "line_draw_share": share}
        row |= {"line_growth": growth.get("growth_rate")}
        parts.append({"kind": "line_of_credit", "limit": limit, "yearly_share": share, **growth})

    terms = settlement(draw, settlement_kind, house)
    loan = {"plan": {"kind": "mixture", "parts": parts}, "interest": rate, "settlement": terms}
    row["elapsed_months"] = loan["elapsed_months"] = draw.whole(0, 40)
    if settlement_kind == "reversion":
        terms.pop("heirs_appreciation_share", None)
        terms.pop("base_value", None)
        row["reversion_share"] = terms["share"]
        row["redemption"] = "yes" if terms["redemption"] else "no"
    else:
        row |= {name: terms.get(name) for name in ("guarantee", "protected_equity")}
        charges = terms.get("early_repayment_charges", [])
        row["early_repayment_charges"] = ";".join(f"{charge:.0%}" for charge in charges)
        if sharing := terms.get("shared_appreciation"):
            sharing.pop("above", None)
            sharing.pop("effective_rate_cap", None)
            row |= {"appreciation_share": sharing["share"], "base_value": sharing.get("base_value")}
        if settlement_kind != "recourse" and draw.chance(0.4):
            row["premium"] = draw.number(0.003, 0.0125)
            loan["premiums"] = {"yearly": row["premium"]}
        if draw.chance(0.25):
            paid = draw.one_of((300, 0), (0, 0.5), (150, 0.25))
            row["part_payment"], row["interest_paid_share"] = paid
            loan["part_payments"] = {"amount": paid[0], "interest_share": paid[1]}
    if draw.chance(0.3):
        row["servicing_fee"] = draw.whole(10, 40)
        loan["fees"] = {"servicing": row["servicing_fee"]}
    return row, {"borrowers": people, "property": {"value": house}, "contract": loan}


def write_tape(path, rows):
    with path.open("w", newline="") as file:
        tape = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        tape.writeheader()
        tape.writerows(rows)
    return str(path)
