"""Load models: that those named exist, and that shares sum to 1."""

import polars as pl
from polars import col

from data_contracts.errors import Log, Row
from data_contracts.feeder import Feeder
from data_contracts.load_models import CLASSES, PRESETS, SHARE_ROUNDING, sums_to_one
from data_contracts.names import did_you_mean, listed, quoted
from data_contracts.schemas import ZIP_SHARES
from data_contracts.settings import DEFAULT_MODEL, LoadModel, Settings
from data_contracts.validation.rules import RowChecks

_WORTH_TELLING = 1e-6


def check_load_models(study_file: str, settings: Settings, feeder: Feeder, log: Log) -> None:
    for name, model in settings.load_models.items():
        _check_sums(study_file, f"load_models.{name}", model, log)
    if "loads" not in feeder.files:
        return
    live = feeder.in_service()
    models = {name: settings.load_model(name) for name in set(live.loads["model"])}
    _check_names(live, settings, [name for name, model in models.items() if not model], log)
    _check_class_shares(live, {name: model for name, model in models.items() if model}, log)
    later = feeder.changes.filter(column="model")["value"]
    named = [settings.load_model(name) for name in {*feeder.loads["model"], *later}]
    for name, model in settings.load_models.items():
        if not any(model is used for used in named):
            cause = f"no load uses this model; name it {DEFAULT_MODEL}, or in the loads' `model`"
            log.warn(study_file, None, f"load_models.{name}", cause)


def _check_sums(file: str, at: str, model: LoadModel, log: Log) -> None:
    """Shares that are curves are checked with the curves."""
    sums = {
        side: sum(float(share) for share, _ in terms)
        for side, terms in zip("PQ", model.terms, strict=True)
        if not any(isinstance(share, str) for share, _ in terms)
    }
    if len(sums) == 2 and sums["P"] == sums["Q"]:
        sums = {"P and Q": sums["P"]}
    for side, total in sums.items():
        cause = f"the shares of {side} sum to {total:.6g}"
        if not sums_to_one(total):
            log.error(file, None, at, f"{cause}; they must sum to 1")
        elif abs(total - 1) > _WORTH_TELLING:
            log.warn(
                file, None, at, f"{cause}, which is taken for rounding; they are used as given"
            )


def _check_names(feeder: Feeder, settings: Settings, unknown: list[str], log: Log) -> None:
    def cause(load: Row) -> str:
        hint = did_you_mean(load["model"], [DEFAULT_MODEL, *settings.load_models])
        return f"unknown load model {quoted(load['model'])}{hint or '; define it in [load_models]'}"

    log.reject(
        feeder.files["loads"], feeder.loads.filter(col("model").is_in(unknown)), "model", cause
    )


def _check_class_shares(feeder: Feeder, models: dict[str, LoadModel], log: Log) -> None:
    rules = RowChecks.on(feeder, "loads", log, total=pl.sum_horizontal(CLASSES))
    by_class = pl.any_horizontal(col(CLASSES).is_not_null())
    by_zip = pl.any_horizontal(col(ZIP_SHARES).is_not_null())
    no_preset = [name for name, model in models.items() if not model.classes]
    no_shares = [name for name, model in models.items() if model.classes and not model.shares]
    rules.forbid(by_class & by_zip, CLASSES[0], "give class shares or ZIP shares, not both")
    rules.forbid(
        by_class & ((col("total") - 1).abs() > SHARE_ROUNDING),
        CLASSES[0],
        f"the shares {', '.join(CLASSES)} sum to {{total:.6g}}; they must sum to 1",
    )
    lacks_preset = by_class & col("model").is_in(no_preset)
    rules.forbid(
        lacks_preset & (lacks_preset.cum_sum().over("model") == 1),
        "model",
        "class shares need exponents: in the study, give load model {model} "
        f"`classes` = one of {listed(PRESETS)}",
    )
    rules.forbid(
        ~by_class & ~by_zip & col("model").is_in(no_shares),
        CLASSES[0],
        "the class shares are missing, and load model {model} has no `shares` to fall back on",
    )
