"""The keys of a study file, with their types, ranges and defaults."""

from datetime import UTC, datetime
from math import isfinite
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

import polars as pl
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SerializeAsAny,
    model_validator,
)

from data_contracts.load_models import CLASSES, PRESETS, Preset
from data_contracts.names import did_you_mean, key, quoted
from data_contracts.size_limits import MAX_STEPS

DEFAULT_MODEL = "default"
NO_FOLDER = "(given tables)"
"""The `feeder` of a study whose tables all come as frames."""

Term = tuple[float | str, float]
"""A share, or the name of the curve that gives it by period, and the exponent of voltage."""


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value)


def _share(value: Any) -> float | str:
    if isinstance(value, str) and value.strip():
        return value
    if not _is_number(value):
        raise ValueError("must be a number, or the name of a column of the curves")
    return float(value)


def _not_negative(share: float | str) -> float | str:
    if isinstance(share, float) and share < 0:
        raise ValueError(f"must be 0 or more, not {share:g}")
    return share


def _scale(value: Any) -> float | str:
    if value != "peak" and not (_is_number(value) and value > 0):
        raise ValueError('must be "peak", or a number above 0 to divide the profiles by')
    return value


def _candidates(value: Any) -> tuple[str, ...] | str:
    if value == "relaxation":
        return value
    if not isinstance(value, list | tuple) or not all(type(bus) in (str, int) for bus in value):
        raise ValueError('must be a list of buses, as in ["6", "11"], or "relaxation"')
    return tuple(dict.fromkeys(str(bus).strip() for bus in value))


def _word_or_names(*allowed: str) -> PlainValidator:
    def check(value: Any) -> tuple[str, ...] | str:
        if isinstance(value, str) and value in allowed:
            return value
        if not isinstance(value, list | tuple) or not all(type(v) in (str, int) for v in value):
            words = ", ".join(f'"{word}"' for word in allowed)
            raise ValueError(f'must be {words}, or a list of names, as in ["a", "b"]')
        return tuple(dict.fromkeys(str(name).strip() for name in value))

    return PlainValidator(check)


def _timezone(name: str) -> str:
    try:
        pl.Series([datetime(2000, 1, 1, tzinfo=UTC)]).dt.convert_time_zone(ZoneInfo(name).key)
    except (KeyError, ValueError, OSError, pl.exceptions.PolarsError):
        hint = did_you_mean(name, sorted(available_timezones() - {name}))
        advice = hint or '; use a name such as "Europe/Madrid"'
        raise ValueError(f"{quoted(name)} is not a time zone{advice}") from None
    return name


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'{quoted(name)} is not an encoding, as "cp1250" is') from None
    return name


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Cost = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_whole)]
PerUnit = Annotated[float, Field(ge=0, le=2)]
Exponent = Annotated[float, Field(ge=-20, le=20)]
Share = Annotated[float | str, PlainValidator(_share)]
ClassShare = Annotated[Share, AfterValidator(_not_negative)]


Names = SerializeAsAny[tuple[str, ...] | str]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class TableFormat(Section):
    """Settles what a file leaves ambiguous."""

    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None


class CurveSettings(TableFormat):
    file: Text
    sheet: Text | None = None
    timezone: Annotated[str, AfterValidator(_timezone)] = "UTC"
    columns: dict[str, Text] = {}
    scale: Annotated[float | Literal["peak"], PlainValidator(_scale)] = 1.0
    stamps: Literal["start", "end"] | None = None
    missing: Literal["error", "interpolate"] = "error"
    duplicates: Literal["error", "first", "last", "mean"] = "error"
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    values: Literal["power", "energy", "register"] | None = None
    price_unit: Literal["per_kwh", "per_mwh"] | None = None
    missing_marks: list[Text] = []
    sequence: bool | None = None


class ZipShares(Section):
    z: Share = 0.0
    i: Share = 0.0
    p: Share = 0.0

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.p, 0.0), (self.i, 1.0), (self.z, 2.0)


class MixPart(Section):
    share: ClassShare
    share_q: ClassShare | None = None
    alpha: Exponent
    beta: Exponent


class ClassShares(Section):
    industrial: ClassShare = 0.0
    residential: ClassShare = 0.0
    commercial: ClassShare = 0.0


class LoadModel(Section):
    """ZIP shares, a mix of exponents, or consumer classes. With none, constant power."""

    p: ZipShares | None = None
    q: ZipShares | None = None
    mix: Annotated[list[MixPart], Field(min_length=1)] | None = None
    classes: Preset | None = None
    shares: ClassShares | None = None

    @model_validator(mode="after")
    def _is_of_one_form(self) -> Self:
        if sum(form is not None for form in (self.p or self.q, self.mix, self.classes)) > 1:
            raise ValueError("give only one of: p and q; mix; classes")
        if self.shares and not self.classes:
            raise ValueError(f"shares need classes = one of {', '.join(map(repr, PRESETS))}")
        return self

    @property
    def terms(self) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
        """The terms of P, and those of Q."""
        if self.mix:
            return (
                tuple((part.share, part.alpha) for part in self.mix),
                tuple((p.share if p.share_q is None else p.share_q, p.beta) for p in self.mix),
            )
        if self.classes and self.shares:
            shares = [getattr(self.shares, name) for name in CLASSES]
            alpha, beta = PRESETS[self.classes]
            return tuple(zip(shares, alpha, strict=True)), tuple(zip(shares, beta, strict=True))
        constant_power = ZipShares(p=1.0)
        return (self.p or constant_power).terms, (self.q or constant_power).terms

    @property
    def share_curves(self) -> set[str]:
        return {share for side in self.terms for share, _ in side if isinstance(share, str)}


class Limits(Section):
    vmin_pu: PerUnit = 0.9
    vmax_pu: PerUnit = 1.1
    source_min_pf: Annotated[float, Field(ge=0, le=1)] | None = None
    source_absorbs_q: bool = True
    banks_within_demand: bool = False

    @model_validator(mode="after")
    def _leaves_a_band(self) -> Self:
        if self.vmin_pu > self.vmax_pu:
            raise ValueError(f"vmin_pu {self.vmin_pu:g} is above vmax_pu {self.vmax_pu:g}")
        return self


class Costs(Section):
    loss_per_kwh: float = 0.06
    switch_operation: Cost = 0.0
    bank_operation: Cost = 0.0
    tap_operation: Cost = 0.0
    peak_per_kw: Cost = 0.0


class Penalties(Section):
    """A limit with a penalty may be passed at that price; one without stays hard."""

    voltage: Cost | None = None
    current: Cost | None = None


class Switching(Section):
    max_switch_operations: Count | None = None
    max_bank_operations: Count | None = None
    max_tap_operations: Count | None = None


class SitingSettings(Section):
    max_banks: Count | None = None
    candidates: (
        Annotated[tuple[str, ...] | Literal["relaxation"], PlainValidator(_candidates)] | None
    ) = None
    catalog: Text | None = None
    module_kvar: Annotated[float, Field(gt=0)] | None = None
    max_modules: Annotated[Count, Field(ge=1, le=MAX_STEPS)] | None = None
    module_cost: Cost | None = None
    switchgear_cost: Cost = 0.0
    site_cost: Cost = 0.0

    @model_validator(mode="after")
    def _sells_one_kind_of_bank(self) -> Self:
        needed = ("module_kvar", "max_modules", "module_cost")
        absent = [name for name in needed if getattr(self, name) is None]
        if self.catalog and (len(absent) < len(needed) or self.switchgear_cost):
            raise ValueError("give either catalog or the keys of modular banks, not both")
        if absent and not self.catalog:
            raise ValueError(f"give a catalog, or for modular banks {', '.join(absent)}")
        return self


class Solver(Section):
    method: Literal["auto", "two_stage", "misocp", "minlp"] = "auto"
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-4
    time_limit_s: Annotated[float, Field(gt=0)] = 60.0
    prove: bool = True
    solver: Text | None = None
    alternatives: Count = 5


class Daily(Section):
    look_ahead_days: Annotated[Count, Field(le=14)] = 0
    banks_from: Text | None = None


class Annual(Section):
    reduce_to: Literal["levels", "days"] = "levels"
    count: Annotated[Count, Field(ge=2)] = 12


class OpenDss(Section):
    """What a plan may set in an OpenDSS model, and which of its ratings and shapes apply."""

    taps: Annotated[Names, _word_or_names("controlled", "none")] = "controlled"
    banks: Annotated[Names, _word_or_names("controlled", "all", "none")] = "controlled"
    switches: Annotated[Names, _word_or_names("all")] = "all"
    ratings: Literal["normal", "emergency", "none"] = "normal"
    shapes: Literal["daily", "yearly"] | None = None


class Settings(Section):
    """A study file. Paths are as written there: relative to the file."""

    feeder: Text
    buses: Text | None = None
    branches: Text | None = None
    sources: Text | None = None
    loads: Text | None = None
    generators: Text | None = None
    capacitors: Text | None = None
    transformers: Text | None = None
    storage: Text | None = None
    changes: Text | None = None
    currency: Annotated[Text, Field(max_length=20)] | None = None
    objective: Literal["losses", "energy"] = "losses"
    topology: Literal["fixed", "single", "per_period"] = "fixed"
    capacitor_model: Literal["impedance", "constant_q"] = "impedance"
    tables: TableFormat = TableFormat()
    curves: CurveSettings | None = None
    actuals: CurveSettings | None = None
    load_models: dict[str, LoadModel] = {}
    limits: Limits = Limits()
    costs: Costs = Costs()
    penalties: Penalties = Penalties()
    switching: Switching = Switching()
    siting: SitingSettings | None = None
    solver: Solver = Solver()
    daily: Daily = Daily()
    annual: Annual = Annual()
    opendss: OpenDss | None = None

    @property
    def is_opendss(self) -> bool:
        return self.feeder.lower().endswith(".dss")

    def load_model(self, name: str) -> LoadModel | None:
        """The model that a load names, in any letter case."""
        by_key = {key(given): model for given, model in self.load_models.items()}
        fallback = ({DEFAULT_MODEL: LoadModel()} | by_key).get(key(name))
        return self.load_models.get(name, fallback)
