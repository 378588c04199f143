"""Dagster definitions and the command line."""

from feederplan.packages import require_own

require_own("assets")
