"""Life tables in XTbML, the format of the Society of Actuaries' collection."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from revmort.base.units import OLDEST_AGE, Sex
from revmort.data.datasets import ReadOptions
from revmort.errors import InputError
from revmort.readers.life_tables import life_tables
from revmort.readers.names import listed, match, plain, sex_in
from revmort.readers.numbers import number, whole
from revmort.readers.rate_units import in_decimals
from revmort.readers.reading import Reading, ReadLog

_MOST_CHARACTERS = 10_000_000
_BLENDED = re.compile(r"(?i)\d ?% ?(fe)?male|blend|unisex")
_MORTALITY = re.compile(r"(?i)mortality|life|cso|^$")


def read_xtbml(text: str, options: ReadOptions, log: ReadLog) -> Reading:
    root = _parsed(text)
    content = _text(root, "ContentClassification/ContentType")
    if not _MORTALITY.search(content):
        raise InputError("file", f"holds rates of the type '{plain(content)}', not a life table")
    table = _table_by_age(root, options, log)
    if number(_text(table, "MetaData/ScalingFactor") or "0") != 0 and not options.units:
        raise InputError("units", "the table has a ScalingFactor; say which units it is in")
    log.facts["units"] = units = options.units or "decimal"
    q: dict[int, float | None] = {}
    for cell in table.iterfind("Values/Axis/Y"):
        label, written = cell.get("t", "").strip(), (cell.text or "").strip()
        age, value = whole(label), number(written)
        if age is None or not 0 <= age <= OLDEST_AGE or age in q:
            raise InputError("file", f"age '{plain(label)}' is repeated or not 0 to {OLDEST_AGE}")
        q[age] = rate = None if value is None else in_decimals(value, written, units)
        if written and (rate is None or not 0 <= rate <= 1):
            cause = f"'{plain(written)}' at age {age} is not a probability when read as {units}"
            raise InputError("file" if rate is None else "units", cause)

    name = _text(root, "ContentClassification/TableName")
    sex = _sex([name, _text(table, "MetaData/TableDescription")], options)
    log.columns[sex] = plain(name)
    return life_tables({sex: q}, log)


def _sex(descriptions: list[str], options: ReadOptions) -> Sex:
    said = {sex for sex in map(sex_in, descriptions) if sex in ("female", "male")}
    if _BLENDED.search(" ".join(descriptions)) or not said:
        return options.sex or "unisex"
    if options.sex and options.sex not in said:
        raise InputError("sex", f"the file has no {options.sex} lives, only {listed(sorted(said))}")
    if len(said) > 1 and not options.sex:
        raise InputError(
            "sex", f"the table's name and description disagree: {listed(descriptions)}"
        )
    return options.sex or said.pop()


def _parsed(text: str) -> Element:
    if len(text) > _MOST_CHARACTERS:
        raise InputError("file", f"is XML of more than {_MOST_CHARACTERS:,} characters")
    try:
        root: Element = fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            "file", "is a web page, or XML with a DOCTYPE, which is not read"
        ) from None
    except ParseError as error:
        raise InputError("file", f"is not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise InputError("file", f"is XML with the root '{plain(root.tag)}', not XTbML")
    return root


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _table_by_age(root: Element, options: ReadOptions, log: ReadLog) -> Element:
    """The table by attained age alone: the only one, or the ultimate part of a select table."""
    tables = root.findall("Table")
    axes = [[_text(a, "AxisName").lower() for a in t.iterfind("MetaData/AxisDef")] for t in tables]
    by_age = {
        f"#{place}": table
        for place, (table, names) in enumerate(zip(tables, axes, strict=True), start=1)
        # An ultimate table may declare its one duration as a second axis.
        if names[:1] == ["age"] and table.find("Values/Axis/Y") is not None
    }
    if not by_age:
        has = listed(dict.fromkeys(" and ".join(names) for names in axes)) or "nothing"
        raise InputError("file", f"has no table by age alone; its rates are by {has}")
    about = {key: _text(table, "MetaData/TableDescription") for key, table in by_age.items()}
    key = next(iter(by_age))
    if options.sheet in by_age:
        key = str(options.sheet)
    elif options.sheet:
        key = [*by_age][match("sheet", options.sheet, [[*pair] for pair in about.items()])]
    elif len(by_age) > 1:
        names = "; ".join(f"{key} is '{plain(text, 200)}'" for key, text in [*about.items()][:20])
        raise InputError("sheet", f"the file has several tables; name one by its number: {names}")
    if len(tables) > 1:
        log.facts["sheet"] = key
    if any("duration" in names for names in axes):
        log.warn(
            "select_rates_left_out",
            "only the ultimate rates of this select table are read; they overstate the "
            "mortality of lives that were selected lately",
        )
    return by_age[key]
