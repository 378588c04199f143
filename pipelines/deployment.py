"""The settings of a deployment, each read from the variable `FEEDERPLAN_<NAME>`."""

import os
from datetime import date
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, RedisDsn


class Deployment(BaseModel):
    """`timezone` is that of the schedules. Every study keeps its own for its days."""

    model_config = ConfigDict(frozen=True, extra="forbid", title="the FEEDERPLAN_* settings")

    studies: Path | None = None
    store: str = "results/store"
    timezone: ZoneInfo = ZoneInfo("UTC")
    first_day: date = date(2015, 1, 1)
    daily_cron: str = "0 15 * * *"
    annual_cron: str = "0 3 2 1 *"
    reports: int = Field(7, ge=0)
    broker: RedisDsn | None = None
    worker_timeout_s: int = Field(60, ge=5)

    @classmethod
    def from_environment(cls) -> "Deployment":
        given = {name: os.environ.get(f"FEEDERPLAN_{name.upper()}") for name in cls.model_fields}
        return cls.model_validate({name: value for name, value in given.items() if value})

    def celery_settings(self) -> dict[str, Any]:
        """For the executor and the workers alike. A step is acknowledged only once it has ended."""
        if self.broker is None:
            raise ValueError("set FEEDERPLAN_BROKER to the URL of a Redis server")
        return {
            "broker": str(self.broker),
            "backend": str(self.broker),
            "config_source": {
                "task_acks_late": True,
                "worker_prefetch_multiplier": 1,
                "broker_transport_options": {
                    "visibility_timeout": self.worker_timeout_s,
                    "unacked_mutex_expire": self.worker_timeout_s,
                    "unacked_restore_interval": self.worker_timeout_s // 5,
                    "unacked_restore_throttle": 1,
                },
            },
        }
