"""What stands in a cell for no reading: marks, historians' status words and overflow codes."""

import polars as pl
from polars import col

from data_contracts.tables.cells import is_missing

STATUS_WORDS = (
    r"(?i)^(?:\[-?\d+\].*|#{2,}|#[\p{L}¡¿/0_ ]+[!?]|#(?:error|n/[abdv]|nan|nv)|err:\d+|[*?_-]+"
    r"|bad(?:[ _:,(-].*|[a-z]{4,})?|(?:i/?o |scan )?time ?out|(?:\w+\.? ?)?fail(?:ed|ure)?"
    r"|no[ _-]?(?:good )?(?:data|sample|result|value|reading|comms?|signal|events?)\b.*"
    r"|(?:tag |point )?not[ _-]?(?:connect(?:ed)?|available|found|valid|reported|recorded)"
    r"|pt created|shut ?down|(?:intf|interface) shut|(?:scan|calc) off|configure|unit down"
    r"|(?:arc )?off[ -]?line|out of (?:serv(?:ice)?|range)|(?:over|under) ?(?:range|flow)"
    r"|set to bad|invalid(?: \w+)?|(?:\w+ )?err(?:or)?|(?:comms?|communication) (?:lost|loss)"
    r"|(?:data )?(?:unavailable|missing)|missing \w+|undef(?:ined)?|unknown|disconnected|stale"
    r"|questionable|suspect|k\. ?a\.|n\. ?[vd]\.|[ns]/d|keine? (?:wert|daten)|fehl(?:t|er|end\w*)"
    r"|ung(?:ü|ue)ltig\w*|gestört\w*|störung|ausfall|manquante?|invalide|indisponible|erreur"
    r"|sin datos?|sem dados|inv[aá]lido|mancante|ontbreekt|ongeldig|saknas|mangler"
    r"|brak(?: danych)?)$"
)
"""A pattern for Polars. It serves for quality flags too."""

_SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_FULL_REGISTERS = (
    *(10**digits - 1 for digits in range(4, 13)),
    *(2**bits - short for bits in (15, 16, 23, 24, 31, 32) for short in (0, 1, 2)),
)
_OVERFLOWS = [x for full in _FULL_REGISTERS for k in range(4) if (x := full / 10**k) > 300]
_BEYOND_ANY_READING = 1e15
_FAR_ABOVE = 3


def is_listed(cells: pl.Series, marks: list[str]) -> pl.Series:
    """Whether each cell is one of the user's `missing_marks`, as text or as a number."""
    given = pl.Series(marks, dtype=pl.String).str.strip_chars().str.to_lowercase()
    numbers, codes = (
        texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        for texts in (cells, given)
    )
    as_text = cells.str.to_lowercase().is_in(given.implode())
    return (as_text | numbers.is_in(codes.drop_nulls().implode())).fill_null(False)


def is_marked(cells: pl.Series, values: pl.Series, marks: list[str]) -> pl.Series:
    """Whether each cell says that there is no reading. `values` are its numbers."""
    found = values.is_in(_SENTINELS).fill_null(False)
    if values.has_nulls():
        is_word = is_missing(cells) | cells.str.contains(STATUS_WORDS).fill_null(False)
        found |= is_word & values.is_null()
    return found | is_listed(cells, marks) if marks else found


def is_overflow(values: pl.Series, *, is_price: bool) -> pl.Series:
    """A full register, such as 32767, far above all other readings. A price may be at its cap."""
    size = col("size")
    is_code = size >= _BEYOND_ANY_READING
    if not is_price:
        is_code |= size.is_in(_OVERFLOWS)
    highest = size.filter(~is_code).max()
    is_far = (size >= _BEYOND_ANY_READING) | ((size > _FAR_ABOVE * highest) & (highest > 0))
    return values.abs().to_frame("size").select((is_code & is_far).fill_null(False)).to_series()
