"""pandapower's storage as batteries that a plan can schedule."""

from data_contracts.errors import Row
from data_contracts.importers.draft import Draft
from data_contracts.importers.pandapower.document import Element


def battery(unit: Element) -> Row | None:
    """Its columns in the storage table; None if the file gives it no power or no capacity."""
    capacity_mwh, max_mw = unit.number("max_e_mwh", 0), _power_mw(unit)
    if capacity_mwh <= 0 or max_mw <= 0:
        return None
    min_mwh = min(max(unit.number("min_e_mwh", 0), 0), capacity_mwh)
    energy_mwh = capacity_mwh * unit.number("soc_percent", 50) / 100
    efficiency = _efficiency(unit)
    return {
        "max_kw": 1e3 * max_mw,
        "capacity_kwh": 1e3 * capacity_mwh,
        "energy_kwh": 1e3 * min(max(energy_mwh, min_mwh), capacity_mwh),
        "min_kwh": 1e3 * min_mwh,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "max_kva": 1e3 * unit.number("sn_mva") if _has_free_q(unit) else None,
    }


def note_choices(draft: Draft, unit: Element) -> None:
    """What had to be assumed or given up to schedule it."""
    charging_mw, discharging_mw = _limits_mw(unit)
    choices = {
        "A battery is scheduled: its output and profile in the file are not used, and in the "
        "baseline it is idle. It starts at its soc_percent, or half full, and ends each horizon "
        "with at least that: see energy_kwh in storage.csv.": True,
        "Its limits on charging and discharging differ. A limit of 0, as SimBench has on "
        "charging, is taken as not given; of two others the smaller holds both ways.": (
            charging_mw != discharging_mw
        ),
        "It has neither sn_mva nor limits on P, so max_kw is its present p_mw.": not (
            charging_mw or discharging_mw or unit.number("sn_mva", 0) > 0
        ),
        "Its limits on Q are narrower than sn_mva, so it gives no reactive power.": (
            unit.number("sn_mva", 0) > 0 and not _has_free_q(unit)
        ),
        "Its efficiency_percent applies on charging and again on discharging; up to 1, as in "
        "SimBench, it is read as a share.": _efficiency(unit) is not None,
        "It has no efficiency_percent, so it keeps 95% each way.": _efficiency(unit) is None,
        "Self-discharge is not modelled.": unit.number("self-discharge_percent_per_day", 0) > 0,
    }
    for text in filter(choices.get, choices):
        draft.note("check", text, unit.id)


def _limits_mw(unit: Element) -> tuple[float, float]:
    """On charging and on discharging: pandapower counts a storage's power as a load's."""
    return max(unit.number("max_p_mw", 0), 0), max(-unit.number("min_p_mw", 0), 0)


def _power_mw(unit: Element) -> float:
    limits = [mw for mw in (*_limits_mw(unit), unit.number("sn_mva", 0)) if mw > 0]
    return min(limits, default=abs(unit.number("p_mw", 0)))


def _has_free_q(unit: Element) -> bool:
    mva = unit.number("sn_mva", 0)
    return 0 < mva <= min(unit.number("max_q_mvar", mva), -unit.number("min_q_mvar", -mva))


def _efficiency(unit: Element) -> float | None:
    given = unit.number("efficiency_percent", 0)
    if not 0 < given <= 100:
        return None
    return given if given <= 1 else given / 100
