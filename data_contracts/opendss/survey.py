"""The engine's circuit while it is being read: its nodes, and what has been found so far."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from data_contracts.opendss.model import GROUND, Choices, Complexes, Ints, Row

_WHOLE_MATRIX = 2


class ElementSurvey:
    """`element` is always the engine's active element."""

    def __init__(self, engine: Any, choices: Choices) -> None:
        self.engine, self.choices = engine, choices
        self.circuit = engine.ActiveCircuit
        self.element = self.circuit.ActiveCktElement
        self.nodes: dict[tuple[str, int], int] = {}
        self.tables: dict[str, list[Row]] = defaultdict(list)
        self.doubts: dict[str, list[str]] = defaultdict(list)

    def run(self, command: str) -> None:
        self.engine.Text.Command = command

    def rebuild(self) -> None:
        """Brings every element's admittances up to date."""
        self.circuit.Solution.BuildYMatrix(_WHOLE_MATRIX, True)

    def each(self, kind: str, disabled: bool = False) -> Iterator[str]:
        """Makes each element of a kind the active one, and gives its id."""
        self.circuit.SetActiveClass(kind)
        members = self.circuit.ActiveClass
        for name in members.AllNames if members.Count else ():
            self.circuit.SetActiveElement(f"{kind}.{name}")
            if disabled or self.element.Enabled:
                yield f"{kind}.{name}".lower()

    def value(self, name: str) -> str:
        return str(self.element.Properties(name).Val).strip().lower()

    def buses(self) -> list[str]:
        return [name.partition(".")[0].lower() for name in self.element.BusNames]

    def conductors(self) -> Ints:
        """The node of each, terminal by terminal."""
        buses, numbers, nodes = self.buses(), self.element.NodeOrder.tolist(), self.nodes
        width = len(numbers) // len(buses)
        return np.array(
            [
                nodes.setdefault((buses[k // width], number), len(nodes)) if number else GROUND
                for k, number in enumerate(numbers)
            ]
        )

    def admittance(self) -> Complexes:
        flat = self.element.Yprim.view(complex)
        size = round(len(flat) ** 0.5)
        return np.asarray(flat.reshape(size, size).T)

    def is_closed(self) -> bool:
        ends = range(1, self.element.NumTerminals + 1)
        return bool(self.element.Enabled) and not any(self.element.IsOpen(end, 0) for end in ends)

    def is_open(self) -> bool:
        """Whether no phase gets through. An element may be neither this nor closed."""
        element = self.element
        return not element.Enabled or all(
            any(element.IsOpen(end + 1, phase + 1) for end in range(element.NumTerminals))
            for phase in range(element.NumPhases)
        )
