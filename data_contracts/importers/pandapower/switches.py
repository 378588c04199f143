"""The switches at the ends of lines and transformers."""

from collections import defaultdict

from data_contracts.errors import Row
from data_contracts.importers.pandapower.document import Document, Element

SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}


class SwitchTable:
    """Finds and sets them by element and side."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._at: dict[tuple[str, str], list[Element]] = defaultdict(list)
        document.each({"switch": self._place})

    def at(self, element: Element, side: str) -> list[Element]:
        return self._at[element.id, side]

    def state(self, element: Element, sides: tuple[str, ...]) -> Row:
        """`closed`, `switchable` and `open_end` of the branch between those sides.

        An open branch is parted where it is now. A closed one would be opened by the switches it
        has, except that one switch is enough for a line, which then stays charged.
        """
        fitted = [side for side in sides if self.at(element, side)]
        opened = [s for s in fitted if not all(x.flag("closed") for x in self.at(element, s))]
        parted = opened or (fitted[-1:] if element.table == "line" else fitted)
        return {
            "closed": not opened,
            "switchable": bool(fitted),
            "open_end": parted[0] if len(parted) == 1 else "both",
        }

    def set(self, element: Element, side: str, *, closed: bool) -> None:
        """Connect or part that end with the fewest changes, fitting a switch if it needs one."""
        fitted = self.at(element, side)
        if closed:
            for switch in fitted:
                switch.values["closed"] = True
        elif not fitted:
            kind = next(kind for kind, table in SWITCHED.items() if table == element.table)
            place = {"bus": element.values[f"{side}_bus"], "element": element.index, "et": kind}
            fitted.append(self._document.append("switch", **place, closed=False, z_ohm=0.0))
        elif all(switch.flag("closed") for switch in fitted):
            fitted[0].values["closed"] = False

    def _place(self, switch: Element) -> None:
        kind = switch.text("et")
        if kind == "b":
            return
        if kind not in SWITCHED:
            raise switch.fault("et", f"{kind!r} is none of b, l, t and t3")
        element = self._document.referred(switch, "element", SWITCHED[kind])
        for side in SIDES[element.table]:
            if element.number(f"{side}_bus") == switch.number("bus"):
                self._at[element.id, side].append(switch)
                return
        raise switch.fault("bus", f"its bus is not an end of {element.table} {element.index}")
