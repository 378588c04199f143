"""Which switches lie on a loop that a model has closed."""

from collections.abc import Iterable


class Parts:
    """Buses, in the parts that links have joined so far."""

    def __init__(self, links: Iterable[tuple[str, str]] = ()) -> None:
        self._above: dict[str, str] = {}
        for start, end in links:
            self.join(start, end)

    def of(self, bus: str) -> str:
        above = self._above
        while (parent := above.get(bus, bus)) != bus:
            above[bus] = above.get(parent, parent)
            bus = above[bus]
        return bus

    def join(self, start: str, end: str) -> bool:
        """Whether they were apart."""
        first, second = self.of(start), self.of(end)
        self._above[first] = second
        return first != second


def on_closed_loops(closed: list[tuple[str, bool, str, str]], sources: list[str]) -> list[str]:
    """From each closed branch's id, whether it is a switch, and its ends.

    A path between two sources is a loop too, and so are switches side by side.
    """
    rigid = Parts((start, end) for _, is_switch, start, end in closed if not is_switch)
    for source in sources:
        rigid.join(source, sources[0])
    switches = {name: (rigid.of(a), rigid.of(b)) for name, is_switch, a, b in closed if is_switch}
    tree = Parts()
    if all(tree.join(*ends) for ends in switches.values()):
        return []
    return [
        name
        for name, ends in switches.items()
        if not Parts(link for other, link in switches.items() if other != name).join(*ends)
    ]
