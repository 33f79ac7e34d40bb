"""Small files with made-up numbers, and short ways to read them."""

import datetime
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from revmort.data.datasets import ReadOptions
from revmort.errors import InputError
from revmort.readers import read

MONTHS = [datetime.date(2019 + m // 12, m % 12 + 1, 1) for m in range(26)]
LEVELS = tuple(round(98.25 + 1.37 * m, 2) for m in range(26))
INDEX = [["Date", "Index"], *([day, level] for day, level in zip(MONTHS, LEVELS, strict=True))]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def workbook(**sheets):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True, "default_date_format": "mmm-yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place, 0, row)
    return output.getvalue()


def parquet(rows):
    output = io.BytesIO()
    pq.write_table(pa.table({name: cells for name, *cells in zip(*rows, strict=True)}), output)
    return output.getvalue()


def xtbml(*tables, name="Made-up table - Female", content="Annuitant Mortality"):
    return (
        '<?xml version="1.0" encoding="utf-8"?><XTbML><ContentClassification>'
        f"<ContentType>{content}</ContentType><TableName>{name}</TableName>"
        f"</ContentClassification>{''.join(tables)}</XTbML>"
    )


def xtbml_table(q, axes=("Age",), select=False):
    cells = "".join(f'<Y t="{age}">{value}</Y>' for age, value in q.items())
    values = f'<Axis t="60"><Axis>{cells}</Axis></Axis>' if select else f"<Axis>{cells}</Axis>"
    named = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
    return f"<Table><MetaData>{named}</MetaData><Values>{values}</Values></Table>"


def reading(file, kind="house_prices", **options):
    """Read bytes, text, or rows as CSV."""
    file = text(file) if isinstance(file, list) else file
    return read(file.encode() if isinstance(file, str) else file, kind, ReadOptions(**options))


def refusal(file, kind="house_prices", **options):
    """The field and the message, as `field: message`."""
    with pytest.raises(InputError) as caught:
        reading(file, kind, **options)
    return str(caught.value)


def warned(result):
    return {warning.code: warning.message for warning in result.warnings}
