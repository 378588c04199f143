"""Checks of a study's tables and settings against each other."""

from functools import partial

from data_contracts.curves.model import Curves
from data_contracts.errors import Log
from data_contracts.feeder import Feeder
from data_contracts.settings import Settings
from data_contracts.validation.changes import check_changes
from data_contracts.validation.days import FaultyDays, faulty_days
from data_contracts.validation.elements import check_elements
from data_contracts.validation.load_models import check_load_models
from data_contracts.validation.magnitudes import check_magnitudes
from data_contracts.validation.references import check_references
from data_contracts.validation.sequence import check_sequence
from data_contracts.validation.topology import check_topology


def check_study(
    study_file: str, settings: Settings, feeder: Feeder, curves: Curves, log: Log
) -> list[FaultyDays]:
    """Each check passes over what could not be read, so that one fault is told once.

    Returns the faults that spoil only some days; all others are logged.
    """
    check_feeder = partial(_check_feeder, study_file, settings)
    check_feeder(feeder, log)
    check_changes(feeder, log)
    if log.errors:
        return []
    check_magnitudes(feeder, log)
    check_sequence(study_file, settings, feeder, curves, log)
    return faulty_days(feeder, settings.topology, check_feeder)


def _check_feeder(study_file: str, settings: Settings, feeder: Feeder, log: Log) -> None:
    check_elements(settings, feeder, log)
    check_load_models(study_file, settings, feeder, log)
    if "buses" in feeder.files and not feeder.buses["bus"].has_nulls():
        check_references(study_file, settings, feeder, log)
        check_topology(settings, feeder, log)
