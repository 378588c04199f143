"""From a network file to a validated feeder folder."""

from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from data_contracts.errors import Finding, InputError, refusal
from data_contracts.importers import folder
from data_contracts.importers.draft import ID_COLUMNS, Draft, ImportNote
from data_contracts.importers.matpower import convert as matpower
from data_contracts.importers.matpower.case import read_case
from data_contracts.importers.pandapower import convert as pandapower
from data_contracts.importers.pandapower.document import Document
from data_contracts.importers.supply import choose_topology, settle_supply
from data_contracts.importers.voltage_limits import settle_limits
from data_contracts.study import load_study


@dataclass(frozen=True)
class ImportedNetwork:
    """The study to start from, the rows in each table, and what did not carry over as it was.

    `first_day` is set if the study has the network's own year of curves, to be planned by days.
    """

    study: Path
    rows: dict[str, int]
    notes: tuple[ImportNote, ...]
    first_day: str | None = None


def import_network(
    file: str | Path,
    out: str | Path,
    *,
    overwrite: bool = False,
    switch_all_lines: bool = False,
    per_phase: bool = False,
    base_kv: float | None = None,
    schedule_storage: bool = False,
) -> ImportedNetwork:
    """Write a pandapower `.json` or MATPOWER `.m` network as the feeder folder `out`.

    Nothing in the file is executed. On `InputError` nothing has been written.

    Args:
        overwrite: replace the tables in `out`. A `study.toml` there is kept.
        switch_all_lines: pandapower: every line can switch, and one out of service is an open tie.
        per_phase: MATPOWER: the case has single-phase powers and line-to-neutral voltages.
        base_kv: MATPOWER: the voltage of the buses whose base kV is 0.
        schedule_storage: pandapower: storage becomes batteries to plan, not fixed generators.
    """
    path, out = Path(file), Path(out)
    try:
        draft = _read(path, switch_all_lines, per_phase, base_kv, schedule_storage)
    except ArithmeticError:
        raise refusal(path, "a voltage or rating is too large or too small to be real") from None
    settle_supply(draft, path)
    folder.note_flat_day(draft)
    topology, limits = choose_topology(draft), settle_limits(draft)

    def write(staged: Path) -> None:
        folder.write_files(draft, topology, limits, staged)
        try:
            load_study(staged / folder.STUDY)
        except InputError as error:
            raise InputError([_traced(f, draft, path) for f in error.findings]) from None

    folder.publish(out, write, overwrite=overwrite)
    rows = {table: len(rows) for table, rows in draft.tables.items() if rows or table != "storage"}
    return ImportedNetwork(out / folder.STUDY, rows, draft.notes, folder.first_day(draft))


def _read(
    path: Path,
    switch_all_lines: bool,
    per_phase: bool,
    base_kv: float | None,
    schedule_storage: bool,
) -> Draft:
    match path.suffix.lower():
        case ".m":
            if schedule_storage:
                raise refusal(path, "--schedule-storage is for pandapower networks only")
            if base_kv is not None and not 0 < base_kv < inf:
                raise refusal(path, f"--base-kv must be above 0, not {base_kv:g}")
            return matpower.convert(read_case(path, base_kv), per_phase=per_phase)
        case ".dss":
            advice = 'name it in a study, as in feeder = "Master.dss"'
            raise refusal(path, f"an OpenDSS model needs no import: {advice}")
        case ".json":
            if per_phase or base_kv is not None:
                raise refusal(path, "--per-phase and --base-kv are for MATPOWER cases only")
            return pandapower.convert(
                Document(path), switch_all_lines=switch_all_lines, schedule_storage=schedule_storage
            )
    raise refusal(
        path,
        "only pandapower's .json (from to_json) and MATPOWER's .m (from savecase) can be imported",
    )


def _traced(finding: Finding, draft: Draft, path: Path) -> Finding:
    """A fault in a table that the user never sees, told of the element in their own file."""
    table, cause = Path(finding.file).stem, finding.cause
    if table in ID_COLUMNS and finding.row is not None:
        row = draft.tables[table][finding.row - 2]  # the header is row 1
        cause = f"{ID_COLUMNS[table]} {row[ID_COLUMNS[table]]}: {cause}"
    return replace(finding, file=str(path), row=None, cause=cause)
