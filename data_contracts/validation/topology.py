"""That every bus can be supplied, and that a tree is possible where one is asked for."""

from dataclasses import dataclass, replace

import polars as pl
from polars import col

from data_contracts.errors import Log, Row
from data_contracts.feeder import Feeder
from data_contracts.graphs import Parts
from data_contracts.names import listed, quoted
from data_contracts.settings import Settings
from data_contracts.validation.rules import RowChecks


@dataclass(frozen=True, eq=False)
class _Graph:
    """Buses by `node`, with every source at node 0, and the links between nodes `a` and `b`."""

    buses: pl.DataFrame
    links: pl.DataFrame

    @classmethod
    def of(cls, feeder: Feeder) -> "_Graph":
        is_source = col("bus").is_in(feeder.sources["bus"].implode())
        buses = feeder.buses.unique("bus", keep="first", maintain_order=True).select(
            "bus", "row", node=pl.when(is_source).then(0).otherwise(pl.int_range(1, pl.len() + 1))
        )

        def links(table: pl.DataFrame, name: str, *ends: str) -> pl.DataFrame:
            a, b = (
                col(end).replace_strict(buses["bus"], buses["node"], default=None) for end in ends
            )
            return table.filter(col(ends[0]) != col(ends[1])).select(
                *("row", "closed", "switchable"),
                id=name,
                is_line=name == "branch",
                a=a.cast(pl.Int64),
                b=b.cast(pl.Int64),
            )

        lines = links(feeder.branches, "branch", "from_bus", "to_bus")
        transformers = links(feeder.transformers, "transformer", "hv_bus", "lv_bus")
        return cls(buses, pl.concat([lines, transformers]))

    def islands(self, usable: pl.Expr) -> pl.DataFrame:
        """Each group of buses that the usable links join to no source: its first `row`, `buses`."""
        links = self.links.filter(usable).fill_null(0)  # an unknown end has had its own error
        joined: Parts[int] = Parts()
        for a, b in links.select("a", "b").iter_rows():
            joined.join(a, b)
        part = pl.Series([joined[node] for node in self.buses["node"].to_list()], dtype=pl.Int64)
        cut_off = self.buses.with_columns(part=part).filter(col("part") != joined[0])
        return cut_off.group_by("part", maintain_order=True).agg(col("row").first(), buses="bus")

    def closing_loops(self, chosen: pl.Expr) -> pl.DataFrame:
        """The chosen links that close a loop, or join two sources, with those before them."""
        links = self.links.filter(chosen).drop_nulls(["a", "b"])
        joined: Parts[int] = Parts()
        closes = [not joined.join(a, b) for a, b in links.select("a", "b").iter_rows()]
        return links.filter(pl.Series(closes, dtype=pl.Boolean))


def check_topology(settings: Settings, feeder: Feeder, log: Log) -> None:
    files = feeder.files
    ends = *feeder.branches.select("from_bus", "to_bus"), feeder.sources["bus"]
    if not {"sources", "branches"} <= files.keys() or any(end.has_nulls() for end in ends):
        return
    live = feeder.in_service()
    if live.sources.is_empty():
        log.error(files["sources"], None, None, "the feeder needs a source in service")
        return
    graph = _Graph.of(live)
    if not (graph.buses["node"] == 0).any():
        return
    _check_supply(graph, settings.topology == "fixed", files["buses"], log)
    _check_coupled_sources(live, log)
    if settings.topology != "fixed":
        rigid = graph.closing_loops(col("is_line") & col("closed") & ~col("switchable"))
        log.reject(files["branches"], rigid, "switchable", _rigid_loop)


def _check_supply(graph: _Graph, is_fixed: bool, file: str, log: Log) -> None:
    beyond_reach = graph.islands(col("closed") | col("switchable"))
    log.reject(
        file,
        beyond_reach,
        "bus",
        lambda island: (
            f"no switch can supply {_buses(island)}: there is no path to a source "
            "through branches that are closed or switchable"
        ),
    )
    lost = beyond_reach["buses"].explode().implode()
    switched_off = graph.islands(col("closed")).filter(~col("buses").list.first().is_in(lost))
    if is_fixed:
        advice = 'close a branch, or let the plan do so with topology = "single"'
        log.reject(file, switched_off, "bus", lambda part: f"no supply to {_buses(part)}: {advice}")
    elif switched_off.height:
        every = {"buses": switched_off["buses"].explode().to_list()}
        cause = f"no supply to {_buses(every)} as the switches stand, so there is no baseline"
        log.warn(file, switched_off["row"][0], "bus", cause)


def _check_coupled_sources(feeder: Feeder, log: Log) -> None:
    """Sources that differ in voltage would drive an unbounded current through couplers."""
    couplers = feeder.branches.filter("closed", r_ohm=0, x_ohm=0)
    if couplers.is_empty() or feeder.sources.height < 2:
        return
    graph = _Graph.of(replace(feeder, branches=couplers, sources=feeder.sources.clear()))
    nodes = graph.islands(col("is_line")).explode("buses")
    node = col("bus").replace_strict(nodes["buses"], nodes["part"], default=None)
    rules = RowChecks.on(feeder, "sources", log, node=node, other=col("bus").first().over(node))
    for column in ("v_pu", "angle_degree"):
        rules.forbid(
            col("node").is_not_null() & (col(column) != col(column).first().over("node")),
            column,
            "differs from that of source {other}, to which branches of zero impedance join it",
        )


def _buses(island: Row) -> str:
    buses = island["buses"]
    return f"{'bus' if len(buses) == 1 else 'buses'} {listed(buses, 8)}"


def _rigid_loop(link: Row) -> str:
    return (
        f"branch {quoted(link['id'])} closes a loop, or a path between sources, that no switch can "
        'open, so no tree is radial; make a branch on it switchable, or set topology = "fixed"'
    )
