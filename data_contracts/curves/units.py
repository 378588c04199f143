"""Units as they are written in titles and cells."""

import re
import unicodedata
from typing import Literal, NamedTuple

import polars as pl

from data_contracts.tables.cells import looks_numeric

Kind = Literal["power", "energy", "current", "percent", "ratio", "price", "foreign"]


class Unit(NamedTuple):
    """`size` is in kW, kWh, A or money per kWh. A foreign unit is none that a curve can be in."""

    kind: Kind
    size: float
    text: str


_LETTER = r"[^\W\d_]"
_SIZES = {"": 1e-3, "k": 1.0, "к": 1.0, "m": 1e3, "м": 1e3, "g": 1e6}
_ELECTRIC = re.compile(
    rf"(?<!{_LETTER})(?P<prefix>kilo|mega|giga|[kmgкм])?(?P<base>watts?|var|va|w|вт|вар)"
    r"(?P<hours>[·⋅*-]?(?:hours?|hrs?|h|stunden?)| h|[ ·⋅*.]?ч|(?<=watt) hours?)?"
    rf"(?P<rate> ?(?:/ ?|per )(?:hour|hr|h))?(?!{_LETTER})"
)
_OTHERS: dict[str, tuple[Kind, float]] = {
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes"), ("current", 1.0)),
    "ka": ("current", 1e3),
    **dict.fromkeys(("%", "percent", "pct"), ("percent", 0.01)),
    **dict.fromkeys(("pu", "p.u.", "p.u"), ("ratio", 1.0)),
    **dict.fromkeys(("v", "kv", "hz", "°c", "°f", "m3", "therms", "ccf"), ("foreign", 1.0)),
}
_MONEY = (
    r"[$€£¥₹]|eur|euros?|usd|gbp|chf|aud|cad|nzd|dkk|nok|sek|pln|czk|huf|ron|jpy|inr|brl|zar|kr|zł"
)
_CENTS = r"cents?|centimes?|c[eé]ntimos?|eurocents?|pence|öre|øre|rappen|paise|¢"
_SHORT_CENTS = r"€? ?cts?\.?|c€?|€c|p|ore|rp\.|snt|gr|коп\.?"
_PER = r"(?:/|per|pro|par|por|je)"
_PRICE_WORD = r"price|preis|prix|precio|pre[cç]o|prezzo|prijs|pris|hinta|cena|lb?mp|rrp"
_BRACKETED = re.compile(r"[(\[]\s*(?:in |en )?([^()\[\]]*?)\s*[)\]]")
_CAMEL = re.compile(
    r"(?<=[a-z])(?=[kKMG](?:W|VA))|(?<=[a-z]{2})(?=[A-Z][a-z]{2}|EUR|USD|Wh)|(?<=Wh)(?=[A-Z])"
)
_NUMBER = r"[-+−]?[\d.,](?:[\d.,'’ ]*\d)?(?:[eE][-+]?\d+)?"
_CELL = (
    rf"(?i)^(?<debit>\()?(?<sign>[-−])?(?<money>[$€£¥₹])? ?(?<number>{_NUMBER})"
    r"(?<unit> ?(?:[kmg](?:w|va|var)h?|wh?|%|p\.?u\.?|[км]?вт\S*)| (?:va|var|k?a|amps?)"
    rf"| ?(?:{_MONEY}|{_CENTS}|ct|[cp])(?: ?/ ?\w+)?| ?/ ?[km]wh)?\)?$"
)


def spaced(text: str) -> str:
    """In lower case, with the words of `TotalKWh` and `total_kwh` set apart."""
    words = _CAMEL.sub(" ", unicodedata.normalize("NFKC", text)).casefold().replace("_", " ")
    return " ".join(words.split())


def unit_in(title: str) -> Unit | None:
    """The unit of a profile. One of a letter or two counts only alone, or in brackets."""
    if is_price(title):
        return Unit("price", 1.0, title)
    text = spaced(title)
    for part in (*reversed(_BRACKETED.findall(text)), text):
        if part in _OTHERS:
            return Unit(*_OTHERS[part], _as_written(part, title))
        for found in reversed(list(_ELECTRIC.finditer(part))):
            is_plain = found["prefix"] or found["base"].startswith("watt")
            if is_plain or found[0] == part or found["hours"]:
                kind: Kind = "energy" if found["hours"] and not found["rate"] else "power"
                return Unit(kind, _size(found), _as_written(found[0], title))
    last = re.split(r"[ .]", text)[-1]
    is_named = last in _OTHERS and (len(last) > 2 or last == "%")
    return Unit(*_OTHERS[last], _as_written(last, title)) if is_named else None


def price_unit_in(title: str) -> Unit | None:
    """The unit of what is known to be a price. Its kind is foreign if it is not one of energy."""
    text = spaced(title)
    in_cents = bool(re.search(rf"(?<!{_LETTER})({_CENTS})(?!{_LETTER})", text)) or any(
        re.fullmatch(_SHORT_CENTS, part) for part in (*_BRACKETED.findall(text), text)
    )
    units = [found for found in _ELECTRIC.finditer(text) if found["prefix"] or found["hours"]]
    if not (energies := [found for found in units if found["hours"]]):
        if units or re.search(rf"({_MONEY}) ?/ ?{_LETTER}", text):
            return Unit("foreign", 1.0, title)
        return Unit("price", 0.01, title) if in_cents else None
    before = text[: energies[-1].start()]
    in_cents |= bool(re.search(rf"(?<!{_LETTER})({_SHORT_CENTS}) ?{_PER}? ?$", before))
    money = 0.01 if in_cents else 0.001 if re.search(rf"\bmills ?{_PER} ?$", before) else 1.0
    return Unit("price", money / _size(energies[-1]), title)


def energy_size(price: Unit) -> float | None:
    """The kWh that a price is for, if its unit says."""
    energies = [found for found in _ELECTRIC.finditer(spaced(price.text)) if found["hours"]]
    return _size(energies[-1]) if energies else None


def is_price(title: str) -> bool:
    text = spaced(title)
    money = rf"(?<!{_LETTER})(({_MONEY}|{_CENTS}) ?{_PER}?|({_SHORT_CENTS}) ?{_PER})"
    return bool(
        re.search(rf"({money}|({_PRICE_WORD})s?(?!{_LETTER}).*?) ?(?<!{_LETTER})[kmg]?wh", text)
    )


def is_money(title: str) -> bool:
    """Whether it titles prices or costs."""
    words = rf"(?<!{_LETTER})({_MONEY}|{_PRICE_WORD}|costs?|kosten)(?!{_LETTER})"
    return is_price(title) or (unit_in(title) is None and bool(re.search(words, spaced(title))))


def is_unit(text: str) -> bool:
    """Whether it is a unit and nothing more."""
    bare = spaced(text).strip("()[] ")
    per_energy = rf"[^\s\d]{{1,5}} ?{_PER} ?[kmg]?wh"
    return bool(bare in _OTHERS or _ELECTRIC.fullmatch(bare) or re.fullmatch(per_energy, bare))


def without_unit(title: str) -> str:
    """`home` of `home (kW)` or `home_kw`. Reactive power keeps its unit, unless titled as Q."""
    found = re.fullmatch(r"(.+?)(?: *[(\[]([^()\[\]]+)[)\]]|[ _]+(\w\w+|%))", title)
    unit = found and (found[2] or found[3])
    if not found or not unit or not is_unit(unit):
        return title
    return title if "var" in unit.lower() and found[1][-1] not in "qQ" else found[1]


def split_cells(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The cells with `12 kW`, `$4.50` and `($4.50)` as bare numbers, and the units taken off."""
    none = pl.repeat(None, len(cells), dtype=pl.String, eager=True)
    if not cells.str.contains(r"\d ?[^\d\s.,'eE+-]|^\W*[$€£¥₹]").any():
        return cells, none
    parts = cells.str.extract_groups(_CELL).struct.unnest().with_columns(cell=cells)
    unit = pl.concat_str("money", "unit", ignore_nulls=True).str.strip_chars().replace("", None)
    is_negative = pl.col("sign").is_not_null() | pl.col("debit").is_not_null()
    signed = pl.when(is_negative).then("-" + pl.col("number")).otherwise("number")
    bare, units = parts.select(
        bare=pl.when(unit.is_not_null()).then(signed).otherwise("cell"), unit=unit
    )
    return bare.alias(cells.name), units


def looks_like_reading(cells: pl.Series) -> pl.Series:
    """Whether each cell is a number, with or without a unit."""
    is_plain = cells.cast(pl.Float64, strict=False).is_finite().fill_null(False)
    return is_plain if is_plain.sum() == cells.count() else looks_numeric(split_cells(cells)[0])


def _size(found: re.Match[str]) -> float:
    return _SIZES[(found["prefix"] or "")[:1]]


def _as_written(unit: str, title: str) -> str:
    found = re.search(rf"(?<![a-z]){re.escape(unit)}(?![a-z])", title, re.IGNORECASE)
    return found[0] if found else unit
