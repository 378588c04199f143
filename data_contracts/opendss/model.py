"""What the engine makes of a script: each element phase by phase, in volts and siemens."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

GROUND = -1  # in place of a node's index
SUN = "sun"  # the curve that multiplies each PV system's irradiance

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]


class Place(NamedTuple):
    file: str
    line: int | None


@dataclass(frozen=True)
class Script:
    """The commands that passed vetting, in one list, and the data files that they name."""

    file: str
    packed: bytes
    data: tuple[tuple[str, bytes], ...]

    @classmethod
    def of(cls, file: str, commands: list[str], data: dict[str, bytes]) -> "Script":
        return cls(file, zlib.compress("\n".join(commands).encode(), 1), tuple(data.items()))

    @property
    def commands(self) -> list[str]:
        return zlib.decompress(self.packed).decode().split("\n")


class Primitive(NamedTuple):
    """An element's admittance matrix `y[setting]`, between its conductors, terminal by terminal.

    The settings are open and closed for a switch, the steps on for a bank, and the positions from
    the lowest for a tap changer. Any other element has one. The engine counts as lost what a
    `series` element takes. `amps` is its rating at the first terminal, or 0.
    """

    nodes: Ints
    y: Complexes
    terminals: int
    phases: int
    series: bool
    amps: float


class NortonSource(NamedTuple):
    """The current that a source drives into each conductor of its primitive, at `v_pu`."""

    bus: str
    v_pu: float
    amps: Complexes


class PowerElement(NamedTuple):
    """A load or a generator: equal shares of its power between each pair of `legs`.

    `model` is the engine's load model, or 0 for a generator of constant power. `terms` are the
    two exponents of model 4, or the seven numbers of model 8. Voltages are in pu of `volts`.
    """

    legs: tuple[tuple[int, int], ...]
    volts: float
    model: int
    vmin_pu: float
    vmax_pu: float
    vlow_pu: float = 0.0
    terms: tuple[float, ...] = ()
    neutral_siemens: complex = 0j


class Shape(NamedTuple):
    """A load shape. With no `interval_h` it has its own `hours`. An `actual` one is in kW."""

    p: Floats
    q: Floats | None
    interval_h: float
    hours: Floats
    actual: bool


class Regulator(NamedTuple):
    winding: int
    step_pu: float


@dataclass(frozen=True, eq=False)
class Model:
    """Each dictionary is by the element's id, as in the feeder's tables.

    A live phase's voltage is that of node `phases[k, 0]` against `phases[k, 1]`, in pu of
    `base_volts[k]`.
    `load_shapes` has each load's shape, and its kvar for each kW if it keeps its power factor.
    `shaped` are the generators and PV systems, which the engine can take through their shapes.
    `controls` names the controls of each tap and bank that has any. `ignored` are the controls
    that are not modelled. `opened` are the branches that the script leaves open.
    """

    script: Script
    node_bus: tuple[str, ...]
    node_number: Ints
    phases: Ints
    base_volts: Floats
    primitives: dict[str, Primitive]
    sources: dict[str, NortonSource]
    injectors: dict[str, PowerElement]
    load_shapes: dict[str, tuple[str, float]]
    shapes: dict[str, Shape]
    load_mult: float
    irradiance: dict[str, float]
    shaped: tuple[str, ...]
    regulators: dict[str, Regulator]
    controls: dict[str, tuple[str, ...]]
    ignored: tuple[str, ...]
    opened: frozenset[str]
    length_km: dict[str, float]


class Choices(NamedTuple):
    """What of a study's [opendss] bears on reading. `switches` is None for all that are marked."""

    taps: tuple[str, ...]
    switches: tuple[str, ...] | None
    ratings: str
    shapes: str | None


Row = dict[str, Any]


class Extract(NamedTuple):
    """A model, the rows of its feeder's tables, and the elements of each kind of doubt."""

    model: Model
    tables: dict[str, list[Row]]
    doubts: dict[str, list[str]]


class ScriptReading(NamedTuple):
    """`extract` is None if there are errors. `origins` says where each element is defined."""

    extract: Extract | None
    origins: dict[str, Place]
    files: list[Path]
    errors: list[tuple[Place, str]]
    warnings: list[tuple[Place, str]]
    passed_over: dict[str, Place]
