"""The settings that one horizon hands to the next."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class State:
    """Switches, bank steps, taps and stored energy, by id. What is left out is as in the study."""

    closed: dict[str, bool] = field(default_factory=dict)
    steps_on: dict[str, int] = field(default_factory=dict)
    tap_pos: dict[str, int] = field(default_factory=dict)
    energy_kwh: dict[str, float] = field(default_factory=dict)
