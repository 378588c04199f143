"""Transformers of two and three windings, and their tap changers."""

import cmath
from dataclasses import dataclass, replace
from math import asin, degrees, radians, sqrt

from data_contracts.errors import Row
from data_contracts.importers.draft import Draft
from data_contracts.importers.pandapower.document import Document, Element
from data_contracts.importers.pandapower.lines import allowed_loading
from data_contracts.importers.pandapower.switches import SIDES, SwitchTable

_LEAST_VK_PERCENT = 1e-6
_TAP_RANGE = ("tap_pos", "tap_neutral", "tap_min", "tap_max")


@dataclass(frozen=True)
class Transformers:
    """Adds an element to the draft, by the method of its table's name."""

    document: Document
    draft: Draft
    switches: SwitchTable
    options: Element

    def trafo(self, trafo: Element) -> None:
        trafo = self._at_its_step(trafo)
        parallel = trafo.positive("parallel", 1)
        rated_kva = 1e3 * trafo.positive("sn_mva") * parallel
        row = {
            "transformer": trafo.id,
            "hv_bus": self.document.referred(trafo, "hv_bus").id,
            "lv_bus": self.document.referred(trafo, "lv_bus").id,
            "rated_kva": rated_kva,
            "hv_kv": trafo.positive("vn_hv_kv"),
            "lv_kv": trafo.positive("vn_lv_kv"),
            "vk_percent": trafo.number("vk_percent"),
            "vkr_percent": trafo.number("vkr_percent"),
            "pfe_kw": trafo.number("pfe_kw", 0) * parallel,
            "i0_percent": abs(trafo.number("i0_percent", 0)),
            "shift_degree": trafo.number("shift_degree", 0),
            "max_kva": rated_kva * allowed_loading(trafo),
        }
        for changer in ("tap", "tap2"):
            self._add_tap(row, trafo, changer, trafo.text(f"{changer}_side"))
        self.draft.add(
            "transformers", **row, **self.switches.state(trafo, SIDES["trafo"]), **trafo.labels
        )
        if parallel != 1:
            self.draft.note("converted", "Parallel units of a transformer are one.", trafo.id)
        shares = (f"leakage_{part}_ratio_hv" for part in ("resistance", "reactance"))
        if any(trafo.number(share, 0.5) != 0.5 for share in shares):
            text = "The leakage impedance is split evenly between the windings."
            self.draft.note("approximated", text, trafo.id)

    def trafo3w(self, trafo: Element) -> None:
        """Three transformers that meet in a star point, which has the hv bus's voltage."""
        trafo = self._at_its_step(trafo)
        star, hv_bus = f"{trafo.id}_star", self.document.referred(trafo, "hv_bus")
        limits = {"vmin_pu": 0.5, "vmax_pu": 1.5}  # nothing is connected there
        self.draft.add("buses", bus=star, kv=hv_bus.number("vn_kv"), **limits, **trafo.labels)
        loss_side = trafo.text("loss_side") or self.options.text("trafo3w_losses") or "hv"
        if loss_side not in SIDES["trafo3w"]:
            loss_side = "hv"
            self.draft.note("approximated", "Iron losses are put in the hv winding.", trafo.id)
        for side, z_percent in self._star_percent(trafo).items():
            bus, outer = self.document.referred(trafo, f"{side}_bus").id, winding_end(side)
            rated_kva = 1e3 * trafo.positive(f"sn_{side}_mva")
            row = {
                "transformer": f"{trafo.id}_{side}",
                "hv_bus": bus if side == "hv" else star,
                "lv_bus": star if side == "hv" else bus,
                "rated_kva": rated_kva,
                "hv_kv": trafo.positive("vn_hv_kv"),
                "lv_kv": trafo.positive(f"vn_{side}_kv"),
                "vk_percent": max(abs(z_percent), _LEAST_VK_PERCENT),
                "vkr_percent": z_percent.real,
                "pfe_kw": trafo.number("pfe_kw", 0) * (side == loss_side),
                "i0_percent": trafo.number("i0_percent", 0) * (side == loss_side),
                "shift_degree": trafo.number(f"shift_{side}_degree", 0),
                "max_kva": rated_kva * allowed_loading(trafo),
            }
            if trafo.text("tap_side") == side:
                self._add_tap(row, trafo, "tap", outer)
            state = self.switches.state(trafo, (side,)) | {"open_end": outer}
            self.draft.add("transformers", **row, **state, **trafo.labels)
        text = "A three-winding transformer is three transformers and a star point."
        self.draft.note("converted", text, trafo.id)

    def _star_percent(self, trafo: Element) -> dict[str, complex]:
        """Each winding's impedance on its own rating."""
        mva = {side: trafo.positive(f"sn_{side}_mva") for side in SIDES["trafo3w"]}

        def between(side: str, other: str) -> complex:
            vk, vkr = trafo.number(f"vk_{side}_percent"), trafo.number(f"vkr_{side}_percent")
            if abs(vkr) > vk:
                raise trafo.fault(f"vkr_{side}_percent", f"exceeds vk_{side}_percent")
            return complex(vkr, sqrt(vk**2 - vkr**2)) / min(mva[side], mva[other])

        hv_mv, mv_lv, lv_hv = between("hv", "mv"), between("mv", "lv"), between("lv", "hv")
        exact = (hv_mv + lv_hv - mv_lv) / 2
        # A winding's share can be negative. The nearest that is not keeps both paths from hv right.
        hv = complex(
            max(min(exact.real, hv_mv.real, lv_hv.real), 0),
            max(min(exact.imag, hv_mv.imag, lv_hv.imag), 0),
        )
        if hv != exact:
            text = (
                "A winding's negative share of the impedance is moved to the others: hv to mv and "
                "hv to lv are as given, mv to lv is not."
            )
            self.draft.note("approximated", text, trafo.id)
        star = {"hv": hv, "mv": hv_mv - hv, "lv": lv_hv - hv}
        return {side: z * mva[side] for side, z in star.items()}

    def _at_its_step(self, trafo: Element) -> Element:
        """The transformer with what its characteristic table gives for the present position."""
        if trafo.flag("tap_dependent_impedance"):
            text = "The impedance is the nameplate's, whatever the tap position."
            self.draft.note("approximated", text, trafo.id)
        if not trafo.flag("tap_dependency_table"):
            return trafo
        wanted = (trafo.number("id_characteristic_table"), trafo.number("tap_pos"))
        for step in self.document.table("trafo_characteristic_table").values():
            if (step.number("id_characteristic"), step.number("step")) == wanted:
                given = {
                    column: value
                    for column, value in step.values.items()
                    if column.startswith(("vk", "voltage_ratio", "angle_deg")) and value is not None
                }
                return replace(trafo, values=trafo.values | given)
        raise trafo.fault("tap_pos", "trafo_characteristic_table has no row for this position")

    def _add_tap(self, row: Row, trafo: Element, changer: str, side: str | None) -> None:
        """Keep a plain tap changer as one, and fold any other into the rated voltage and shift."""
        if side not in ("hv", "lv") or trafo.optional(f"{changer}_pos") is None:
            return
        factor = _tap_factor(trafo, changer)
        if factor is None:
            if trafo.number(f"{changer}_step_percent", 0):
                text = (
                    "pandapower ignores a tap changer without a tap_changer_type or a neutral "
                    "position, and so does the import. Give it both to make its position count."
                )
                self.draft.note("check", text, trafo.id)
            return
        if changer == "tap" and _is_plain(trafo):
            row |= {"tap_side": side, "tap_step_percent": trafo.number("tap_step_percent")}
            row |= {c: int(n) for c in _TAP_RANGE if (n := trafo.optional(c)) is not None}
        elif factor != 1 or trafo.number(f"{changer}_step_percent", 0):
            if trafo.flag("tap_at_star_point"):
                self._note_star_point_tap(trafo, factor)
                side, factor = {"hv": "lv", "lv": "hv"}[side], 1 / factor
            row[f"{side}_kv"] *= abs(factor)
            row["shift_degree"] += degrees(cmath.phase(factor)) * (1 if side == "hv" else -1)
            text = (
                "A tap changer that is not one plain ratio in whole steps is held at its position, "
                "in the rated voltage and shift, and cannot be scheduled."
            )
            self.draft.note("converted", text, trafo.id)

    def _note_star_point_tap(self, trafo: Element, factor: complex) -> None:
        has_angle = trafo.optional("tap_step_degree") is not None
        if factor != 1 and not has_angle and not trafo.flag("tap_dependency_table"):
            text = (
                "A tap at the star point counts here. pandapower ignores it while its "
                "tap_step_degree is empty: set that to 0 to make the two agree."
            )
            self.draft.note("approximated", text, trafo.id)


def winding_end(side: str) -> str:
    """The end of a three-winding transformer's leg that faces away from the star point."""
    return "hv" if side == "hv" else "lv"


def _changer_type(trafo: Element, changer: str) -> str | None:
    if f"{changer}_changer_type" in trafo.values:
        return trafo.text(f"{changer}_changer_type")
    return "Ideal" if trafo.flag(f"{changer}_phase_shifter") else "Ratio"  # before pandapower 3


def _tap_factor(trafo: Element, changer: str) -> complex | None:
    """What the tap multiplies its winding's voltage by, or None where pandapower ignores it."""
    if changer == "tap" and trafo.flag("tap_dependency_table"):
        return cmath.rect(trafo.positive("voltage_ratio"), radians(trafo.number("angle_deg", 0)))
    kind, neutral = _changer_type(trafo, changer), trafo.optional(f"{changer}_neutral")
    if neutral is None or kind not in ("Ratio", "Symmetrical", "Ideal"):
        return None
    steps = trafo.number(f"{changer}_pos") - neutral
    rise_pu = steps * trafo.number(f"{changer}_step_percent", 0) / 100
    angle = radians(trafo.number(f"{changer}_step_degree", 0))
    if abs(rise_pu) >= 1:
        raise trafo.fault(f"{changer}_pos", "the tap changes the voltage by 100% or more")
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * asin(rise_pu / 2))
    return 1 + cmath.rect(rise_pu, angle)


def _is_plain(trafo: Element) -> bool:
    return (
        _changer_type(trafo, "tap") != "Ideal"
        and not trafo.flag("tap_dependency_table")
        and not trafo.flag("tap_at_star_point")
        and not trafo.number("tap_step_degree", 0)
        and trafo.number("tap_step_percent", 0) != 0
        and all(float(trafo.number(column, 0)).is_integer() for column in _TAP_RANGE)
    )
