"""Whether curves, once read, make sense for what follows them."""

import polars as pl
from polars import col

from data_contracts.curves.values import Curve
from data_contracts.errors import Log
from data_contracts.feeder import Feeder
from data_contracts.load_models import SHARE_ROUNDING
from data_contracts.names import key, quoted
from data_contracts.settings import Settings


def check_availability(
    file: str, curves: dict[str, Curve], values: pl.DataFrame, feeder: Feeder, log: Log
) -> None:
    units = feeder.in_service().generators.filter("dispatchable").drop_nulls("profile")
    for curve in (curves[name] for name in set(map(key, units["profile"])) & curves.keys()):
        negative = values.filter(col(curve.value) < 0)
        cause = "a dispatchable generator follows this profile, so it must not be negative"
        log.reject(file, negative, curve.title, cause)


def check_shares(
    file: str, curves: dict[str, Curve], values: pl.DataFrame, settings: Settings, log: Log
) -> None:
    """The shares of a load model that varies must sum to 1 in every period."""
    for name, model in settings.load_models.items():
        for side in dict.fromkeys(tuple(share for share, _ in terms) for terms in model.terms):
            varying = [curves.get(key(share)) for share in side if isinstance(share, str)]
            if not varying or None in varying:
                continue
            fixed = sum(share for share in side if not isinstance(share, str))
            total = sum((col(curve.value) for curve in varying if curve), pl.lit(fixed))
            wrong = values.select("row", total=total, model=pl.lit(name)).filter(
                (col("total") - 1).abs() > SHARE_ROUNDING
            )
            log.reject(
                file,
                wrong,
                varying[0].title if varying[0] else None,
                lambda row: (
                    f"the shares of load model {quoted(row['model'])} sum to "
                    f"{row['total']:.6g}; they must sum to 1"
                ),
            )
