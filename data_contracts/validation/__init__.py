"""Checks of a study's tables and settings against each other."""

from dataclasses import replace
from functools import partial

from data_contracts.curves.model import Curves
from data_contracts.errors import Log
from data_contracts.feeder import Feeder
from data_contracts.opendss.checks import check_model_study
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
    if feeder.model:
        check_model_study(study_file, settings, feeder, curves, log)
    elif settings.opendss and not settings.is_opendss:
        log.error(study_file, None, "opendss", "these keys are for a feeder that is a .dss file")
    if log.errors:
        return []
    if not feeder.model:
        check_magnitudes(feeder, log)
    check_sequence(study_file, settings, feeder, curves, log)
    return faulty_days(feeder, settings.topology, check_feeder)


def _check_feeder(study_file: str, settings: Settings, feeder: Feeder, log: Log) -> None:
    if settings.is_opendss:  # the engine has judged its network, which need not be radial
        if feeder.model:
            lines, units = feeder.branches.clear(), feeder.transformers.clear()
            check_elements(settings, replace(feeder, branches=lines, transformers=units), log)
            check_references(study_file, settings, feeder, log)
        return
    check_elements(settings, feeder, log)
    check_load_models(study_file, settings, feeder, log)
    if "buses" in feeder.files and not feeder.buses["bus"].has_nulls():
        check_references(study_file, settings, feeder, log)
        check_topology(settings, feeder, log)
