"""What a result was made from: a fingerprint of its inputs, and the version of the code.

The fingerprint reads the validated inputs, and nothing that the solver derives from them. It leaves
out whatever is at its default, so a later release may add columns and keys without changing it.
"""

import hashlib
import json
from dataclasses import fields
from functools import cache, lru_cache
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import numpy as np
import pandera.polars as pa
import polars as pl
from numpy.typing import ArrayLike

from data_contracts.feeder import Feeder
from data_contracts.names import key
from data_contracts.opendss.model import SUN
from data_contracts.schemas import CATALOG, DEFAULT_PROFILE, FEEDER_SCHEMAS, LABELS
from data_contracts.settings import Settings
from feederplan.building.horizon import Horizon
from opt_models.solve import Options

_PACKAGES = ("data_contracts", "opt_models", "feederplan")
_LABELLED_IN_RESULTS = ("buses", "branches", "transformers")
_BITS_KEPT = 40  # of 53: the last few of a converted unit may differ from one processor to another
_READ_AS_VALUES: dict[str, Any] = {  # keys that have no effect but on values that are hashed
    **dict.fromkeys(("feeder", *FEEDER_SCHEMAS, "changes", "tables", "curves", "actuals"), True),
    **dict.fromkeys(("solver", "daily", "annual", "siting", "currency"), True),
    "costs": {"loss_per_kwh"},
}


def fingerprint(horizon: Horizon, options: Options) -> str:
    """A SHA-256 of the values that decide a result, whatever files and formats they came in.

    It covers the horizon's own periods and starting state, so editing one day changes no other's.
    """
    return digest_of_parts(input_parts(horizon, options))


def input_parts(horizon: Horizon, options: Options) -> dict[str, str]:
    """A digest of each input apart, to tell which of them has changed."""
    study, problem = horizon.study, horizon.problem
    parts = {
        "feeder": _feeder(study.feeder),
        "settings": digest_of_parts(_chosen(study.settings)),
        "solver": digest_of_parts(_solver(options)),
        "periods": _periods(horizon),
        "start": _start(horizon),
    }
    for name in _profiles_used(study.feeder, study.settings) & set(study.curves.profiles.columns):
        parts[f"curve {name}"] = _numbers(study.curves.profiles[name].to_numpy()[horizon.rows])
    if problem.siting and study.settings.siting:
        sold = study.settings.siting.model_dump(exclude={"catalog"}, exclude_defaults=True)
        catalog = study.catalog is not None and _table(study.catalog.sort("size_kvar"), CATALOG)
        parts["siting"] = digest_of_parts({"keys": sold, "catalog": catalog})
    if len(rules := problem.rules):
        terms = [getattr(rules.terms, field.name) for field in fields(rules.terms)]
        parts["rules"] = _numbers(np.concatenate([rules.lower, rules.upper, *terms]))
    return parts


def network_fingerprint(feeder: Feeder) -> str:
    """Of the lines alone, which scenarios of one feeder share whatever their loads and devices."""
    lines = feeder.branches.select("branch", "from_bus", "to_bus", "r_ohm", "x_ohm").sort("branch")
    return digest_of_parts({column.name: _column(column) for column in lines})


def digest_of_parts(parts: dict[str, Any]) -> str:
    """A SHA-256 of values that JSON can hold, in any order of their names."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def digest_of(value: object) -> str:
    """A SHA-256 of plain values, whose `repr` is the same in every process."""
    return hashlib.sha256(repr(value).encode()).hexdigest()


@cache
def code_version() -> str:
    """The release, and a digest of the source that tells builds of one release apart."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for file in sorted(Path(str(resources.files(package))).rglob("*.py")):
            digest.update(file.read_bytes())
    return f"{metadata.version('feederplan')}+{digest.hexdigest()[:12]}"


@lru_cache(maxsize=2)  # day after day has the same
def _feeder(feeder: Feeder) -> str:
    """An OpenDSS model's tables are only its single-line view, so its script counts too."""
    live = feeder.in_service()
    parts: dict[str, Any] = {
        name: _table(live.table(name), schema, () if name in _LABELLED_IN_RESULTS else LABELS)
        for name, schema in FEEDER_SCHEMAS.items()
        if live.table(name).height
    }
    if feeder.model is not None:
        script = feeder.model.script
        files = {name: hashlib.sha256(data).hexdigest() for name, data in script.data}
        parts["script"] = {"commands": script.commands, "data": files}
    return digest_of_parts(parts)


@lru_cache(maxsize=2)
def _profiles_named(feeder: Feeder) -> frozenset[str]:
    live = feeder.in_service()
    names = {*live.loads["profile"].unique(), *live.generators["profile"].drop_nulls()}
    if feeder.model is not None:
        names |= {DEFAULT_PROFILE, SUN}
    return frozenset(key(name + ending) for name in names for ending in ("", "_q"))


def _profiles_used(feeder: Feeder, settings: Settings) -> frozenset[str]:
    shares = (name for model in settings.load_models.values() for name in model.share_curves)
    return _profiles_named(feeder).union(map(key, shares))


def _table(
    table: pl.DataFrame, schema: pa.DataFrameSchema, ignored: tuple[str, ...] = ()
) -> dict[str, str]:
    return {
        name: _column(table[name])
        for name, column in schema.columns.items()
        if name not in ignored and any(value != column.default for value in table[name].unique())
    }


def _chosen(settings: Settings) -> dict[str, Any]:
    keys = settings.model_dump(mode="json", exclude=_READ_AS_VALUES, exclude_defaults=True)
    return {name: value for name, value in keys.items() if value != {}}


def _solver(options: Options) -> dict[str, Any]:
    usual = vars(Options())
    return {name: value for name, value in vars(options).items() if value != usual[name]}


def _periods(horizon: Horizon) -> str:
    periods = horizon.periods
    is_named = periods["time"].has_nulls()
    return digest_of_parts(
        {
            "when": _column(periods["name"] if is_named else periods["time"].dt.epoch("us")),
            "zone": None if is_named else getattr(periods["time"].dtype, "time_zone", None),
            "hours": _numbers(horizon.problem.hours),
            **{name: _column(periods[name]) for name in ("price_per_kwh", "source_v_pu")},
        }
    )


def _start(horizon: Horizon) -> str:
    problem = horizon.problem
    unset = [np.flatnonzero(devices.unset).tolist() for devices in (problem.banks, problem.taps)]
    start = vars(horizon.start) | {"unset": any(unset) and unset}
    return digest_of_parts({name: settings for name, settings in start.items() if settings})


def _column(column: pl.Series) -> str:
    if column.dtype.is_float():
        return _numbers(column.to_numpy())
    return digest_of_parts({"values": column.to_list()})


def _numbers(values: ArrayLike) -> str:
    """An empty cell is NaN, and neither it nor zero has a sign."""
    numbers = np.asarray(values, np.float64)
    mantissa, exponent = np.frexp(numbers)
    rounded = np.ldexp(np.rint(np.ldexp(mantissa, _BITS_KEPT)), exponent - _BITS_KEPT) + 0.0
    known = ~np.isnan(numbers)
    return hashlib.sha256(known.tobytes() + rounded[known].astype("<f8").tobytes()).hexdigest()
