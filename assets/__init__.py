"""Dagster assets and asset checks, one for each stage."""

import warnings

warnings.filterwarnings("ignore", "Parameter `backfill_policy`|Class `\\w+PartitionMapping`")
warnings.filterwarnings("ignore", "Specifying a partitions_def on an AssetCheckSpec")
