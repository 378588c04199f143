"""What a result was made from: a fingerprint of its inputs, and the version of the code."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache, lru_cache
from importlib import metadata, resources
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from feederplan.building import Elements
from feederplan.building.horizon import Horizon
from opt_models.solve import Options

_PACKAGES = ("data_contracts", "opt_models", "feederplan")


def fingerprint(horizon: Horizon, options: Options) -> str:
    """A SHA-256 of the values that decide a result, whatever files and formats they came in.

    It covers the horizon's own periods and starting state, so editing one day changes no other's.
    """
    digest = hashlib.sha256()
    periods = horizon.periods.select("name", "time")
    named = _element_parts(horizon.elements)
    for part in chain(_parts(horizon.problem), named, _parts((periods, options))):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()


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


@lru_cache(maxsize=1)
def _element_parts(elements: Elements) -> tuple[bytes, ...]:
    """Every day of a study has the same."""
    return tuple(_parts(elements))


def _parts(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple):
        for item in value:
            yield from _parts(item)
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, pl.DataFrame):
        yield value.write_csv().encode()
    elif isinstance(value, pl.Series):
        yield repr(value.to_list()).encode()
    else:
        yield repr(value).encode()
