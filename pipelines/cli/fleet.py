"""`feederplan rank`, and a folder of studies as a fleet."""

from dataclasses import replace
from datetime import date, datetime
from typing import TYPE_CHECKING

import click

from pipelines.cli.console import say
from pipelines.cli.options import DAY

if TYPE_CHECKING:
    from upath import UPath

    from assets.studies import Places

_COLUMNS = (
    ("Days", "days", ","),
    ("Saving a day", "saving_per_day", ",.2f"),
    ("%", "saving_percent", ".1f"),
    ("Failed days", "failed_days", ","),
    ("Broken before", "baseline_violations", ","),
    ("Passed at a price", "penalised_violations", ","),
    ("Broken as metered", "scored_violations", ","),
)
_SHOWN = 20


@click.command()
@click.argument("store")
@click.option("--from", "first", type=DAY, metavar="DAY", help="The first day to count.")
@click.option("--to", "last", type=DAY, metavar="DAY", help="The last day to count.")
@click.option(
    "--by", type=click.Choice(["saving", "violations"]), default="saving", show_default=True
)
@click.option(
    "--top", type=click.IntRange(1), default=_SHOWN, show_default=True, help="How many to list."
)
def rank(store: str, first: datetime | None, last: datetime | None, by: str, top: int) -> None:
    """Rank a fleet's feeders by their saving, or by the limits that they break.

    STORE is a folder or an s3:// URL that holds daily/scenario=NAME/, and perhaps scores/.
    """
    from feederplan.storage import locate

    show_ranking(
        locate(store), first.date() if first else None, last.date() if last else None, by, top
    )


def fleet_of(lone: "Places") -> dict[str, "Places"]:
    """The scenarios, if `lone` names a folder of studies and not one study; else none."""
    from assets.studies import StudyFolder

    if not lone.study.is_dir() or (lone.study / "study.toml").is_file():
        return {}
    return {
        name: replace(places, overrides=lone.overrides, banks_from=lone.banks_from, inputs=None)
        for name, places in StudyFolder(lone.study, lone.days).scenarios().items()
    }


def show_ranking(
    store: "UPath", first: date | None, last: date | None, by: str = "saving", top: int = _SHOWN
) -> None:
    from data_contracts.errors import refusal
    from feederplan.operation.fleet import rank_fleet
    from feederplan.operation.store import DayStore, partition_values
    from feederplan.results.wording import counted, figure
    from pipelines.cli.display import print_table

    days, scores = (
        {
            name: DayStore(folder / f"scenario={name}")
            for name in partition_values(folder, "scenario")
        }
        for folder in (store / "daily", store / "scores")
    )
    ranking = rank_fleet(days, scores, first, last)
    if ranking.is_empty():
        raise refusal(str(store), "no such days are stored here, in daily/scenario=NAME/")
    place = "saving_rank" if by == "saving" else "violation_rank"
    columns = [column for i, column in enumerate(_COLUMNS) if i < 3 or any(ranking[column[1]])]
    print_table(
        ("", "Scenario", *(title for title, _, _ in columns)),
        [
            (figure(row[place], "d"), row["scenario"], *(figure(row[k], f) for _, k, f in columns))
            for row in ranking.sort(place, "scenario", nulls_last=True).head(top).to_dicts()
        ],
        labels=2,
    )
    if ranking.height > top:
        more = counted(ranking.height - top, "more scenario")
        say(f"... and {more}; `feederplan rank --top` lists them.")
