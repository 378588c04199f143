"""The five top-level packages have common names, so a user's own may be found in their place."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_HOME = Path(__file__).resolve().parents[1]


class ShadowedPackageError(ImportError):
    """A module that is not feederplan's has the name of one of its packages."""


def require_own(*packages: str) -> None:
    for name in packages:
        spec = find_spec(name)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if found and Path(found).resolve() != (_HOME / name / "__init__.py").resolve():
            raise ShadowedPackageError(
                f"{found} shadows feederplan's own package {name!r} in {_HOME}. Rename yours, or "
                "run feederplan from another folder; in Dagster, give it a code location of its "
                "own (see docs/dagster.md).",
                name=name,
            )


def dagster_definitions(*args: Any, **kwargs: Any) -> Any:
    """The assets, jobs, schedules and sensors, to merge into your own Dagster `Definitions`.

    The arguments are those of `pipelines.definitions.mergeable_definitions`.
    """
    require_own("pipelines")
    return import_module("pipelines.definitions").mergeable_definitions(*args, **kwargs)


def main() -> None:
    """The `feederplan` command."""
    try:
        require_own("pipelines", "assets")
    except ShadowedPackageError as error:
        raise SystemExit(f"Error: {error}") from None
    import_module("pipelines.cli").main(prog_name="feederplan")
