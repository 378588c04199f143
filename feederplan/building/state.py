"""The settings that one horizon hands to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class State:
    """Switches, bank steps, taps and stored energy, by id. What is left out is as in the study."""

    closed: dict[str, bool] = field(default_factory=dict)
    steps_on: dict[str, int] = field(default_factory=dict)
    tap_pos: dict[str, int] = field(default_factory=dict)
    energy_kwh: dict[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __or__(self, newer: "State") -> "State":
        return State(**{column: own | vars(newer)[column] for column, own in vars(self).items()})

    def where(self, keeps: Callable[[str, str], bool]) -> "State":
        """The settings for whose column and id `keeps` holds."""
        return State(
            **{
                column: {name: value for name, value in own.items() if keeps(column, name)}
                for column, own in vars(self).items()
            }
        )
