"""Which curves a study needs, and where in its table each one is."""

import re

import polars as pl

from data_contracts.curves.model import CONSTANT_PROFILE, PRICE, SOURCE_VOLTAGE
from data_contracts.curves.series import Catalogue, SeriesSource
from data_contracts.curves.units import is_price, unit_in
from data_contracts.errors import Finding, Log, refusal
from data_contracts.feeder import Feeder
from data_contracts.names import NEAR_MISS, closest, did_you_mean, key, listed, quoted
from data_contracts.schemas import DEFAULT_PROFILE
from data_contracts.settings import CurveSettings, Settings
from data_contracts.units import changes_unit

Needs = dict[str, Finding]
"""Each curve that something names, by key, and what to say if it is not there."""

_PLAIN_PRICE = r"price(_[^_]{1,5})?(_per)?_[kmg]?wh"
_SHORT_NAMES = {"price": PRICE, "source_v": SOURCE_VOLTAGE, "v_pu": SOURCE_VOLTAGE}


def share_needs(study_file: str, settings: Settings) -> Needs:
    return {
        key(share): Finding(
            study_file, None, f"load_models.{name}", f"the share {quoted(share)} is missing"
        )
        for name, model in settings.load_models.items()
        for share in sorted(model.share_curves)
    }


def profile_needs(feeder: Feeder) -> Needs:
    live, needs = feeder.in_service(), {}
    for table in ("generators", "loads"):
        users = live.table(table).drop_nulls("profile")
        firsts = users.group_by("profile", maintain_order=True).agg(pl.col("row").first())
        for name, row in firsts.rows():
            cause = f"profile {quoted(name)} is missing"
            needs[key(name)] = Finding(feeder.files[table], row, "profile", cause)
    named = feeder.changes.filter(pl.col("column") == "profile", pl.col("value") != "none")
    for name, row in named.select("value", "row").rows():
        cause = f"profile {quoted(name)} is missing"
        needs.setdefault(key(name), Finding(feeder.files["changes"], row, "value", cause))
    return needs


def select_sources(
    catalogue: Catalogue, needs: Needs, form: CurveSettings, log: Log, *, may_lack: set[str]
) -> dict[str, SeriesSource]:
    """The source of each needed curve, and of each optional one that the table has."""
    body, columns = catalogue.layout.body, form.columns
    optional = [PRICE, SOURCE_VOLTAGE, *(f"{name}_q" for name in needs)]
    chosen = {key(name): title for name, title in columns.items()}
    found = {
        name: catalogue.find(chosen.get(name, name), is_chosen=name in chosen)
        for name in dict.fromkeys((*needs, *optional, *chosen))
    }
    sources = {name: source for name, source in found.items() if source}
    for name in chosen.keys() - sources.keys():
        cause = f"no column or series {quoted(chosen[name])}, which `columns` gives for {name}"
        log.error(body.grid.file, body.header_row, None, cause + _offer(chosen[name], catalogue))
    for name in chosen.keys() - {*needs, *optional}:
        cause = f"nothing uses {quoted(name)} of `columns`{did_you_mean(name, [*needs, *optional])}"
        log.warn(body.grid.file, None, None, cause)
        sources.pop(name, None)
    if sources and catalogue.series:
        for name in {PRICE, SOURCE_VOLTAGE} - sources.keys():
            if source := catalogue.beside(next(iter(sources.values())), chosen.get(name, name)):
                sources[name] = source
    if PRICE not in (*sources, *chosen) and (price := _price_in_a_unit(catalogue, sources, log)):
        sources[PRICE] = price
    for name, source in sources.items():
        _check_single(catalogue, chosen.get(name, name), source, form, log)
    lone = _lone_series(catalogue, sources)
    if lone and DEFAULT_PROFILE in needs.keys() - sources.keys() - chosen.keys():
        sources[DEFAULT_PROFILE] = lone
    absent = [
        name for name in needs if name not in (*sources, *chosen, CONSTANT_PROFILE, *may_lack)
    ]
    log.errors += (_missing(name, needs[name], catalogue) for name in absent)
    if not catalogue.series:
        ignored = _check_unused(catalogue, sources, optional, log)
        if ignored and not columns:
            cause = f"no load or generator in service follows {listed(ignored)}"
            log.warn(body.grid.file, body.header_row, None, cause)
    return sources


def _price_in_a_unit(
    catalogue: Catalogue, sources: dict[str, SeriesSource], log: Log
) -> SeriesSource | None:
    """One titled as `price_per_mwh` or `Price (ct/kWh)` is the price. Any other is pointed out."""
    body, used = catalogue.layout.body, {source.place for source in sources.values()}
    titles = [" ".join(body.titles[place]) for place in catalogue.numeric if place not in used]
    prices = [name for name in catalogue.series or titles if is_price(name)]
    plain = [name for name in prices if re.fullmatch(_PLAIN_PRICE, key(name))]
    if len(plain) == 1:
        return catalogue.find(plain[0])
    if prices:
        cause = (
            f"not used; to use it, set columns = {{ {PRICE} = {quoted(prices[0])} }} in [curves]"
        )
        log.warn(body.grid.file, body.header_row, prices[0], cause)
    return None


def _check_single(
    catalogue: Catalogue, name: str, source: SeriesSource, form: CurveSettings, log: Log
) -> None:
    if parts := catalogue.within(source):
        body = catalogue.layout.body
        cause = (
            f"{quoted(name)} holds the series {listed(parts)}; in `columns`, choose one as in "
            f"{quoted(f'{name} / {parts[0]}')}"
        )
        if form.duplicates == "error":
            raise refusal(body.grid.file, cause, body.header_row)
        log.warn(body.grid.file, body.header_row, None, cause)


def _lone_series(catalogue: Catalogue, sources: dict[str, SeriesSource]) -> SeriesSource | None:
    body = catalogue.layout.body
    others = {sources[name].place for name in (PRICE, SOURCE_VOLTAGE) if name in sources}
    places = [p for p in catalogue.numeric if p not in others and not catalogue.holds_money(p)]
    if catalogue.series or len(places) != 1 or key(body.title(places[0])) in _SHORT_NAMES:
        return None
    is_taken = any(source.place == places[0] for source in sources.values())
    return None if is_taken else SeriesSource(places[0])


def _offer(name: str, catalogue: Catalogue) -> str:
    names = catalogue.names
    return did_you_mean(name, names) or (f"; it has {listed(names)}." if names else ".")


def _missing(name: str, need: Finding, catalogue: Catalogue) -> Finding:
    cause = (
        f"{need.cause} from {catalogue.layout.body.grid.file}{_offer(name, catalogue)} "
        f'To take it from another column or series, set columns = {{ {name} = "…" }} in [curves]'
    )
    return Finding(need.file, need.row, need.column, cause)


def _check_unused(
    catalogue: Catalogue, sources: dict[str, SeriesSource], optional: list[str], log: Log
) -> list[str]:
    """A column that all but names an optional curve is an error. Returns the other unused ones."""
    body = catalogue.layout.body
    used = {source.place for source in sources.values()}
    absent = [name for name in optional if name not in sources]
    offered = {key(name) for name in catalogue.names}
    ignored = []
    for title in (body.title(place) for place in catalogue.numeric if place not in used):
        has_own_profile = key(title).endswith("_q") and key(title)[:-2] in offered
        if is_price(title) and PRICE in absent:
            continue
        if not has_own_profile and (meant := _near_miss(title, absent)):
            cause = f"unknown column; {_remedy(title, meant)} If not, give it another name"
            log.error(body.grid.file, body.header_row, title, cause)
        else:
            ignored.append(title)
    return ignored


def _remedy(title: str, meant: str) -> str:
    """It never advises a new title that would change the unit."""
    if meant == PRICE:
        return f"if it is a price, put its unit in its title, as in {PRICE!r} or 'price_per_mwh'."
    if unit_in(title) or changes_unit(title, meant):
        return f"to use it as {meant!r}, set columns = {{ {meant} = {quoted(title)} }} in [curves]."
    return f"did you mean {meant!r}?"


def _near_miss(title: str, absent: list[str]) -> str | None:
    """`load_2` is no slip for `load_q`, but `laod_q`, `q_load` and `load_kvar` are."""
    slips = dict(_SHORT_NAMES)
    for stem in (name.removesuffix("_q") for name in absent if name.endswith("_q")):
        slips |= dict.fromkeys((f"q_{stem}", f"{stem}_kvar", f"{stem}_reactive"), f"{stem}_q")
    if slips.get(key(title)) in absent:
        return slips[key(title)]
    alike = [name for name in absent if name.endswith("_q") == key(title).endswith("_q")]
    return closest(title, alike, NEAR_MISS)
