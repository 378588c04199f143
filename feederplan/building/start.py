"""The state in which a day begins, and what in it disagrees with the feeder."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from data_contracts.changes import in_force, measured_on, returning_on
from data_contracts.errors import Finding
from data_contracts.names import listed
from data_contracts.schemas import STATE_COLUMNS
from data_contracts.study import Study
from data_contracts.tables.files import shown
from feederplan.building.state import State
from opt_models.tolerances import ENERGY_TOLERANCE_KWH

if TYPE_CHECKING:
    from feederplan.building.horizon import Horizon

_SETTING_OF = {"branches": "closed", "transformers": "closed", "capacitors": "steps_on"}
_BUSES_SHOWN = 8


def measured(study: Study, day: date) -> State:
    return State() if study.feeder.changes.is_empty() else State(**measured_on(study.feeder, day))


def dated_state(study: Study, day: date) -> State:
    """What `changes` says of a day's start: measurements, and branches that return open."""
    returning = returning_on(study.feeder, day, study.settings.topology)
    return State(dict.fromkeys(sorted(returning), False)) | measured(study, day)


def begin_day(horizon: "Horizon", study: Study, day: date, carried: State) -> "Horizon":
    """`horizon`, which is of the feeder in force, from the state that `day` begins in.

    That is the `carried` state, but for what `study`'s changes say. Where the feeder overrules it,
    or the outcome is no whole radial network, the horizon's study gains a warning.
    """
    dated, locked = dated_state(study, day), _locked_out(study, day, carried)
    begun = horizon.starting_from(carried | dated)
    if locked:
        begun = begun.set_to(locked)
    unmeasured = carried.where(lambda column, name: name not in vars(dated)[column])
    causes = [
        *_overruled(begun, unmeasured, day),
        *_locked_elsewhere(horizon, locked, day),
        *_not_radial(begun, day),
    ]
    return begun.with_warnings([Finding(shown(study.path), None, None, cause) for cause in causes])


def _locked_out(study: Study, day: date, carried: State) -> State:
    """A dated lock-out holds a device where it stands, unless a measurement says where that is."""
    if study.feeder.changes.is_empty():
        return State()
    changes = in_force(study.feeder, day, study.settings.topology)
    latest = {
        (_SETTING_OF[change.table], change.id): change.value
        for change in changes
        if change.column == "switchable"
    }
    known = {(change.column, change.id) for change in changes if change.column in STATE_COLUMNS}
    locked = {device for device, switchable in latest.items() if not switchable} - known
    return carried.where(lambda column, name: (column, name) in locked)


def _overruled(begun: "Horizon", carried: State, day: date) -> Iterator[str]:
    start = begun.start
    if unscheduled := carried.tap_pos.keys() - start.tap_pos.keys():
        taps = dict(begun.study.feeder.in_service().transformers["transformer", "tap_pos"].rows())
        start |= State(tap_pos={name: taps[name] for name in unscheduled if name in taps})
    for column, settings in vars(carried).items():
        for name, left in settings.items():
            taken = vars(start)[column].get(name, left)
            if abs(taken - left) > ENERGY_TOLERANCE_KWH:
                yield (
                    f"the state carried into {day} contradicts the feeder: the day before left "
                    f"{name} {_setting(column, left)}, which the feeder does not allow, so the day "
                    f"is planned with it {_setting(column, taken)}"
                )


def _locked_elsewhere(horizon: "Horizon", locked: State, day: date) -> Iterator[str]:
    for column, settings in vars(locked).items():
        for name, left in settings.items():
            if (usual := vars(horizon.start)[column].get(name, left)) != left:
                yield (
                    f"on {day}, {name} is locked {_setting(column, left)}, as the day before left "
                    f"it, though its table has it {_setting(column, usual)}; if that is wrong, "
                    f"give its `{column}` in the changes table"
                )


def _not_radial(begun: "Horizon", day: date) -> Iterator[str]:

    from scipy.sparse import coo_array  # slow to import, and only days need it
    from scipy.sparse.csgraph import connected_components

    network = begun.problem.network
    branches, sources, count = network.branches, network.sources.bus, len(network.buses)
    a = np.r_[branches.from_bus[branches.closed], sources[1:]]
    b = np.r_[branches.to_bus[branches.closed], sources[:-1]]
    links = coo_array((np.ones(len(a)), (a, b)), (count, count))
    parts, part = connected_components(links, directed=False)
    advice = "give the measured `closed` of the switches in the changes table if it is not so"
    if parts > 1:
        lost = begun.elements.bus.filter(part != part[sources[0]]).to_list()
        yield (
            f"{day} starts with no supply to {'bus' if len(lost) == 1 else 'buses'} "
            f"{listed(lost, _BUSES_SHOWN)}, so it has no baseline or saving; {advice}"
        )
    given_loops = begun.as_given.network.branches.closed.sum() + len(sources) - count
    if len(a) - count + parts > max(network.rigid_loops, given_loops):
        yield f"{day} starts with a loop closed; {advice}"


def _setting(column: str, value: float) -> str:
    if column == "closed":
        return "closed" if value else "open"
    return f"at {column} = {value:g}"
