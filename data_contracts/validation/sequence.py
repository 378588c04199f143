"""What needs periods that follow one another, or have dates, where the curves give none."""

from data_contracts.curves.model import Curves
from data_contracts.errors import Log
from data_contracts.feeder import Feeder
from data_contracts.settings import Settings

_ADVICE = (
    "give curves with times, or set sequence = true in [curves] if the rows do follow one another"
)


def check_sequence(
    study_file: str, settings: Settings, feeder: Feeder, curves: Curves, log: Log
) -> None:
    if feeder.changes.height and curves.periods["time"].has_nulls():
        cause = "no change applies, since the study has no curves with dates"
        log.warn(feeder.files["changes"], None, None, cause)
    if curves.is_sequence:
        return
    if (batteries := feeder.in_service().storage).height:
        given = "load levels" if settings.curves else "no [curves], so one level for a whole year"
        cause = (
            "a battery carries energy from one period to the next, and the study has "
            f"{given}: that is no sequence in time; {_ADVICE}; or set its in_service to false"
        )
        log.error(feeder.files["storage"], batteries["row"][0], "storage", cause)
    if curves.periods.height > 1:
        for key in _counted_operations(settings, feeder):
            cause = (
                "load levels are not a sequence: a move from one row to the next counts as one "
                "operation, however often it is made in the levels' hours, so operations are "
                f"undercounted; {_ADVICE}"
            )
            log.warn(study_file, None, key, cause)


def _counted_operations(settings: Settings, feeder: Feeder) -> list[str]:
    """The keys that price or limit what a plan may set differently at each level."""
    live, siting = feeder.in_service(), settings.siting
    varies = {
        "switch": settings.topology == "per_period",
        "bank": live.capacitors["switchable"].any() or bool(siting and siting.module_kvar),
        "tap": live.transformers["tap_scheduled"].any(),
    }
    keys = []
    for kind in filter(varies.get, varies):
        if getattr(settings.costs, f"{kind}_operation"):
            keys.append(f"costs.{kind}_operation")
        if getattr(settings.switching, f"max_{kind}_operations"):
            keys.append(f"switching.max_{kind}_operations")
    return keys
