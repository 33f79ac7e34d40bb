"""Small dated files for a book that is valued night after night, and a clock that can be moved."""

from datetime import UTC, datetime

import sqlalchemy as sa

from revmort.base.spec import parse
from revmort.models.mortality import MortalityModel
from revmort_store.database import Database

NEVER_DUE = "0 0 29 2 *"


def tape(loans=range(40), grown=1.0):
    rows = [
        f"L{n},{66 + n % 20},{('female', 'male')[n % 2]},{300_000 + 1_000 * n},2025-01-01,"
        f"{grown * (110_000 + 2_000 * (n % 30)):.2f},0.06,{('=North', 'South')[n % 2]}"
        for n in loans
    ]
    heading = "loan_id,age,sex,property_value,appraisal_date,balance,rate,branch"
    return "\n".join([heading, *rows]).encode()


def index(months=70, last_times=1):
    """From January 2020."""
    values = [100 * 1.003**month * (1 + 0.004 * (month * month % 7)) for month in range(months)]
    values[-1] *= last_times
    rows = [f"{2020 + n // 12}-{n % 12 + 1:02}-01,{value:.2f}" for n, value in enumerate(values)]
    return "\n".join(["date,index", *rows]).encode()


def curve(day, percent):
    return f"date,1y,10y,30y\n{day},{percent}%,{percent}%,{percent}%\n".encode()


def counts(kind, level=1.0):
    def count(age, year):
        deaths = 1e6 * level * 0.006 * 1.1 ** (age - 60) * 0.99 ** (year - 2019)
        return round(deaths) if kind == "deaths" else 10**6

    cells = [(year, age) for year in range(2019, 2025) for age in range(60, 101)]
    rows = [f"{year},{age},{count(age, year)},{count(age, year)}" for year, age in cells]
    return "\n".join(["Year,Age,Female,Male", *rows]).encode()


def basis(**changes):
    """Assumptions with a closed form, and no base."""
    table = {"kind": "table", "first_age": 60, "q": [0.006 * 1.1**n for n in range(50)]}
    return {
        "house": {"kind": "gbm", "volatility": 0.13},
        "rental_yield": 0.03,
        "rates": {"kind": "flat", "rate": 0.04},
        "mortality": {"female": table, "male": table},
        **changes,
    }


def first_q(model, age, year):
    return parse(MortalityModel, model).death_probabilities(age, year, None)[0, 0]


def stored(id):
    return {"kind": "stored", "id": id}


def codes(document):
    return {notice["code"] for notice in document["warnings"]}


def flags(run):
    return {flag["check"] for flag in run["flags"]}


class SteppedClock:
    """Every process takes the time from Postgres, and this database's runs from wherever it is set.

    Make it before anything else connects.
    """

    def __init__(self, url, moment):
        self.database = Database(url)
        name = self.database.engine.url.database
        with self.database.write() as connection:
            for statement in (
                "CREATE TABLE public.shift AS SELECT interval '0' AS by",
                "CREATE FUNCTION public.clock_timestamp() RETURNS timestamptz LANGUAGE sql"
                " AS 'SELECT pg_catalog.clock_timestamp() + by FROM public.shift'",
                f'ALTER DATABASE "{name}" SET search_path = public, pg_catalog',
            ):
                connection.exec_driver_sql(statement)
        self.set(moment)

    def set(self, moment):
        shift = datetime.fromisoformat(moment).replace(tzinfo=UTC) - datetime.now(UTC)
        with self.database.write() as connection:
            connection.execute(sa.text("UPDATE public.shift SET by = :shift"), {"shift": shift})

    def close(self):
        self.database.close()
