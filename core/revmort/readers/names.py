"""Matching the names that users type to those in a file, and quoting a file's text back."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from revmort.base.units import Sex
from revmort.errors import InputError

_SEXES: dict[Sex, set[str]] = {
    "female": {"female", "females", "women"},
    "male": {"male", "males", "men"},
    "unisex": {"total", "both", "unisex", "persons", "combined"},
}
_LETTERS: dict[str, Sex] = {"f": "female", "m": "male", "t": "unisex", "u": "unisex"}


def words(text: object) -> list[str]:
    """Lower-case words without accents or punctuation."""
    split = unicodedata.normalize("NFKD", str(text)[:2000]).casefold()
    return re.findall(r"[^\W_]+|%", "".join(c for c in split if not unicodedata.combining(c)))


def squashed(text: object) -> str:
    """What is left of a name without its case, spacing and punctuation."""
    return "".join(words(text))


def region_key(name: str) -> str:
    """The same for spellings of a region that differ only in case or spacing."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def plain(cell: object, most: int = 80) -> str:
    """A cell as one short printable line."""
    text = f"{cell:.12g}" if isinstance(cell, float) else " ".join(str(cell)[: 9 * most].split())
    text = "".join(c if c.isprintable() else "?" for c in text)
    return text if len(text) <= most else text[: most - 3] + "..."


def listed(names: Iterable[object], most: int = 60, quote: str = "'") -> str:
    names = list(names)
    shown = ", ".join(quote + plain(name) + quote for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def sex_in(text: object) -> Sex | None:
    """The sex that a heading, a label or a title speaks of, if it speaks of just one."""
    said = words(text)
    if len(said) == 1 and said[0] in _LETTERS:
        return _LETTERS[said[0]]
    found = [sex for sex, names in _SEXES.items() if names.intersection(said)]
    found = [sex for sex in found if sex != "unisex"] or found
    return found[0] if len(found) == 1 else None


def match(option: str, wanted: str, known: Sequence[Sequence[str]]) -> int:
    """The place in `known` of the one item that `wanted` names.

    Each item lists its names, the one to show first. The closest kind of match that finds
    anything decides: to the letter, then ignoring case and punctuation, then by some of the words.
    """
    key, parts = squashed(wanted), set(words(wanted))
    for found in (
        [i for i, names in enumerate(known) if wanted.strip() in names],
        [i for i, names in enumerate(known) if key and key in map(squashed, names)],
        [i for i, names in enumerate(known) if parts and parts <= set(words(" ".join(names)))],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            several = listed(known[i][0] for i in found)
            raise InputError(option, f"'{plain(wanted)}' could be any of {several}")
    raise not_found(option, wanted, [names[0] for names in known])


def not_found(option: str, wanted: str, names: Sequence[str]) -> InputError:
    by_key = {squashed(plain(name)): name for name in names[:5000]}
    near = [by_key[key] for key in difflib.get_close_matches(squashed(wanted)[:80], by_key, n=3)]
    hint = f" (nearest: {listed(near)})" if near else ""
    has = f"it has {listed(names)}" if names else "it has none to choose from"
    return InputError(option, f"'{plain(wanted)}' is not in the file{hint}; {has}")


def located(cell: object, row: int, heading: str = "") -> str:
    """A cell and its place, as the subject of a message."""
    return f"'{plain(cell)}' in row {row}" + f", column '{heading}'," * bool(heading)
