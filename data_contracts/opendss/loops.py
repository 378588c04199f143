"""Which switches lie on a loop that a model has closed."""

from collections.abc import Iterable

from data_contracts.graphs import Parts


def _joined(links: Iterable[tuple[str, str]]) -> Parts[str]:
    parts: Parts[str] = Parts()
    for start, end in links:
        parts.join(start, end)
    return parts


def on_closed_loops(closed: list[tuple[str, bool, str, str]], sources: list[str]) -> list[str]:
    """From each closed branch's id, whether it is a switch, and its ends.

    A path between two sources is a loop too, and so are switches side by side.
    """
    rigid = _joined((start, end) for _, is_switch, start, end in closed if not is_switch)
    for source in sources:
        rigid.join(source, sources[0])
    switches = {name: (rigid[a], rigid[b]) for name, is_switch, a, b in closed if is_switch}
    tree: Parts[str] = Parts()
    if all(tree.join(*ends) for ends in switches.values()):
        return []
    return [
        name
        for name, ends in switches.items()
        if not _joined(link for other, link in switches.items() if other != name).join(*ends)
    ]
