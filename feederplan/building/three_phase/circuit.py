"""An OpenDSS model's admittances and legs, in the order of a problem's elements."""

from collections.abc import Iterator

import numpy as np

from data_contracts.errors import refusal
from data_contracts.opendss.model import Model, PowerElement, Primitive
from data_contracts.schemas import ID_COLUMNS
from data_contracts.study import Study
from feederplan.building.elements import Elements
from opt_models.arrays import Ints
from opt_models.powerflow.three_phase.laws import GENERATOR, impedance_share, law
from opt_models.problem import Problem
from opt_models.problem.circuit import GROUND, NONE, Admittances, Circuit, Legs

UNIT_RANGE_PU = 0.5, 2.0  # within which a study's own generator or battery keeps its power

_USUAL_LOAD = 0.7  # of its rating
_JOINED_SIEMENS = 1e-9


def live_phases(model: Model, elements: Elements) -> tuple[Ints, Ints]:
    """The rows of the model's phases in the order of the buses, and the bus of each."""
    index = {bus: k for k, bus in enumerate(elements.bus)}
    bus = np.array([index[model.node_bus[node]] for node in model.phases[:, 0].tolist()])
    rows = np.argsort(bus, kind="stable")
    return rows, bus[rows]


def out_of_service(study: Study) -> list[str]:
    """The elements that a dated change has taken out."""
    tables = ("branches", "transformers", "capacitors", "loads", "generators")
    frames = ((study.feeder.table(table), ID_COLUMNS[table]) for table in tables)
    return [name for frame, key in frames for name in frame.filter(~frame["in_service"])[key]]


def build_circuit(
    study: Study, model: Model, problem: Problem, elements: Elements, sites: Ints
) -> Circuit:
    rows, node_bus = live_phases(model, elements)
    live, against = model.phases[rows].T.copy()
    branch = {
        name: k
        for k, (name, start, end) in enumerate(
            elements.branches["branch", "from_bus", "to_bus"].rows()
        )
        if start != end
    }
    primitives = dict(_primitives(study, model, problem, elements, branch))
    links = [
        (*pair, branch[name])
        for name, primitive in primitives.items()
        if name in branch
        for pair in _joined_nodes(name, primitive)
    ]
    return Circuit(
        phase=model.node_number,
        admittances=_admittances(model, problem, elements, primitives, branch),
        legs=_legs(study, model, problem, elements),
        live=live,
        against=against,
        base_volts=model.base_volts[rows],
        links=np.array(links, np.int64).reshape(-1, 3),
        sites=live[np.isin(node_bus, sites)],
    )


def _primitives(
    study: Study, model: Model, problem: Problem, elements: Elements, branch: dict[str, int]
) -> Iterator[tuple[str, Primitive]]:
    """Only what a plan lists keeps more than one setting."""
    gone, listed = set(out_of_service(study)), {*elements.tap, *elements.bank}
    branches = problem.network.branches
    for name, primitive in model.primitives.items():
        y, is_open = primitive.y, name in model.opened
        if name in gone or (len(y) > 1 and name not in listed and not name.startswith("line.")):
            continue
        if name.startswith("line.") and name not in branch:
            y = y[:1] if is_open else y[-1:]
        if name in branch and name not in listed and len(y) == 1:
            closed, switchable = branches.closed[branch[name]], branches.switchable[branch[name]]
            if is_open and (closed or switchable):
                cause = f"{name} is open in the model, and closes only if it is one of these"
                raise refusal(study.path, cause, column="opendss.switches")
            if switchable or closed == is_open:
                y = np.concatenate([0 * y, y])
        yield name, primitive._replace(y=y)
    for name, load in model.injectors.items():
        if load.neutral_siemens and name not in gone:
            earthing = np.full((1, 1, 1), load.neutral_siemens)
            yield name, Primitive(np.array([load.legs[0][1]]), earthing, 1, 1, False, 0.0)


def _joined_nodes(name: str, primitive: Primitive) -> Iterator[tuple[int, int]]:
    """Phase to phase; and from a single-phase winding to all the nodes of the others."""
    nodes, width = primitive.nodes.tolist(), len(primitive.nodes) // primitive.terminals
    if primitive.phases == 1 and name.startswith("transformer."):
        first = int(nodes[0] == GROUND)
        pairs = [(first, other) for other in range(width, len(nodes))]
    else:
        pairs = [(k % width, k) for k in range(width, len(nodes)) if k % width < primitive.phases]
    own = abs(primitive.y[-1].diagonal()).tolist()
    for a, b in pairs:
        if GROUND not in (nodes[a], nodes[b]) and min(own[a], own[b]) > _JOINED_SIEMENS:
            yield nodes[a], nodes[b]


def _admittances(
    model: Model,
    problem: Problem,
    elements: Elements,
    primitives: dict[str, Primitive],
    branch: dict[str, int],
) -> Admittances:
    parts = primitives.values()
    at_bus = {elements.bus[int(bus)]: k for k, bus in enumerate(problem.network.sources.bus)}
    first_pu = {source.bus: source.v_pu for source in reversed(model.sources.values())}

    def among(index: dict[str, int]) -> Ints:
        return np.array([index.get(name, NONE) for name in primitives], np.int64)

    def amps(name: str) -> np.ndarray:
        source = model.sources.get(name)
        return (
            source.amps / first_pu[source.bus] if source else np.zeros(len(primitives[name].nodes))
        )

    size = np.array([len(part.nodes) for part in parts])
    return Admittances(
        size=size,
        near=size // np.array([part.terminals for part in parts]),
        settings=np.array([len(part.y) for part in parts]),
        branch=among(branch),
        source=among({name: at_bus[source.bus] for name, source in model.sources.items()}),
        bank=among({name: k for k, name in enumerate(elements.bank)}),
        tap=among({name: k for k, name in enumerate(elements.tap)}),
        lossy=np.array([part.series for part in parts]),
        node=np.concatenate([part.nodes for part in parts]),
        source_amps=np.concatenate([amps(name) for name in primitives], dtype=complex),
        y=np.concatenate([part.y.ravel() for part in parts], dtype=complex),
    )


def at_bus(model: Model, rows: Ints) -> PowerElement:
    """A unit of the study's own, in equal parts on these live phases of its bus."""
    legs = tuple((start, end) for start, end in model.phases[rows].tolist())
    return PowerElement(legs, float(model.base_volts[rows[0]]), GENERATOR, *UNIT_RANGE_PU)


def _legs(study: Study, model: Model, problem: Problem, elements: Elements) -> Legs:
    loads, (rows, node_bus) = study.feeder.in_service().loads, live_phases(model, elements)
    units = zip(
        [*elements.generator, *[""] * len(problem.storage)],
        np.r_[problem.generators.bus, problem.storage.bus],
        strict=True,
    )
    owners = [model.injectors[name] for name in loads["load"]]
    owners += [
        model.injectors.get(name) or at_bus(model, rows[node_bus == bus]) for name, bus in units
    ]
    laws: dict[tuple, int] = {}
    keys = ((o.model, o.vmin_pu, o.vmax_pu, o.vlow_pu, o.terms) for o in owners)
    kind = np.array([laws.setdefault(key, len(laws)) for key in keys], np.int64)
    count = np.array([len(owner.legs) for owner in owners], np.int64)
    owner = np.repeat(np.arange(len(owners)), count)
    start, end = np.array([leg for o in owners for leg in o.legs], np.int64).reshape(-1, 2).T.copy()
    volts = np.array([o.volts for o in owners])[owner]
    kva = np.zeros(len(owners), complex)
    kva[: loads.height] = loads["p_kw"].to_numpy() - 1j * loads["q_kvar"].to_numpy()
    table = np.array([law(*key) for key in laws] or [law(GENERATOR, *UNIT_RANGE_PU)])
    # A neutral, a dead phase or a three-wire section may have nothing but its loads to hold it.
    held = np.isin(start, model.phases[:, 0]) & np.isin(end, [GROUND, *model.phases[:, 0]])
    held &= (end != GROUND) | np.isin(start, model.phases[model.phases[:, 1] == GROUND, 0])
    share = np.where(held, _USUAL_LOAD * impedance_share(table)[kind[owner]], 1.0)
    siemens = 1e3 * kva[owner] / count[owner] / volts**2 * share
    return Legs(start, end, owner, 1 / count[owner], volts, kind[owner], siemens, table)
