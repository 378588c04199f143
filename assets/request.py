"""What the stage assets are asked to do. Their `studies` resource answers with a `Request`."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from feederplan.storage import Location
from opt_models.runtime.clock import Progress


@dataclass(frozen=True)
class Request:
    """A study file, where its result goes, and what overrides its `[solver]`."""

    study: Path
    out: Location | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    listener: Callable[[Progress], None] | None = None
    stop: threading.Event | None = None

    def request(self, scenario: str | None) -> "Request":
        """A lone request is its own `studies` resource."""
        return self
