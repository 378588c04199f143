"""The units that a column's title or a study's key states."""

import re
import unicodedata

from data_contracts.names import key, quoted

_SYMBOLS = {"ω": "ohm ", "μ": "u", "%": " percent ", "°": " degree ", "φ": "phi", "ϕ": "phi"}
_SPELLINGS = {
    "ohms": "ohm", "mohms": "mohm", "milliohm": "mohm", "milliohms": "mohm", "miles": "mile",
    "mi": "mile", "feet": "ft", "metres": "m", "meters": "m", "volts": "v", "volt": "v",
    "amps": "a", "amp": "a", "ampere": "a", "amperes": "a", "pct": "percent", "deg": "degree",
    "degrees": "degree", "yr": "year",
}  # fmt: skip
_UNIT = re.compile(
    r"[kmg]?(w|wh|va|var|v)|k?a|[mk]?ohm|[um]?s|[nu]f|m?h|pu|percent|degree|rad|hp"
    r"|k?m|mile|k?ft|year|month|day|minutes?|hours?|phase|ph|ln"
)
_JOINED = re.compile(r"(.+?)([km](?:wh?|var?|v)|ka|m?ohms?|pu)")


def words(title: str) -> list[str]:
    """With symbols spelt out, and each unit in one spelling: `R (Ω/mi)` is r, ohm, per, mile."""
    text = unicodedata.normalize("NFKC", title).casefold()
    text = re.sub(r"\bp\.u\b|\bper[ _-]unit\b", "pu", re.sub(r"\bl-([ln])\b", r"l\1", text))
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    parts = key(text.replace("/", " per ")).split("_")
    return [_SPELLINGS.get(word, word) for word in parts]


def stated_units(title: str) -> list[str]:
    """Its words that are units, stand in brackets or follow `per`. The first may be a symbol."""
    every = words(title)
    bracketed = {word for part in re.findall(r"[(\[](.+?)[)\]]", title) for word in words(part)}
    units = []
    for place, word in enumerate(every):
        is_symbol = place == 0 and len(word) == 1 and len(every) > 1
        is_marked = word in bracketed or "per" in every[max(place - 1, 0) : place + 1]
        if is_marked or (_UNIT.fullmatch(word) and not is_symbol):
            units.append(word)
        elif joined := _JOINED.fullmatch(word):
            units.append(_SPELLINGS.get(joined[2], joined[2]))
    return units


def is_unit(cell: str) -> bool:
    """Whether a cell holds nothing but a unit, or a dash for none."""
    return all(word in ("per", "1000", "-") or _UNIT.fullmatch(word) for word in words(cell))


def changes_unit(title: str, name: str) -> bool:
    """Whether renaming `title` to `name` would give its values another unit."""
    stated, wanted = stated_units(title), stated_units(name)
    return bool(stated and wanted) and stated != wanted


def rename_advice(title: str, name: str) -> str:
    """What to say of a `title` that is nearly `name`. It never advises a change of unit."""
    if not changes_unit(title, name):
        return f"did you mean {name!r}?"
    stated, wanted = (" ".join(stated_units(text)) for text in (title, name))
    how = "convert the values"
    if stated.startswith("ohm per ") and wanted == "ohm":
        how = "multiply by the length"
    elif stated == "pu" and wanted == "ohm":
        how = "multiply by kV² / base MVA"
    return f"{quoted(title)} is in {stated}, which is not the {wanted} of {name}: {how}"
