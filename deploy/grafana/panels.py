"""The few kinds of panel that the dashboards are made of, with one look for all."""

from collections.abc import Sequence
from typing import Any

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = model.DataSourceRef("prometheus", "${datasource}")
EXACT = "locale"  # every digit, with separators
RIALS = "currency:IRR "  # in thousands, millions and billions
Steps = Sequence[tuple[float | None, str]]  # a colour from each value up
NEUTRAL: Steps = [(None, "text")]


def above(*steps: tuple[float, str]) -> Steps:
    return [(None, "green"), *steps]


def _thresholds(steps: Steps) -> dashboard.ThresholdsConfig:
    config = dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE)
    return config.steps([model.Threshold(value, colour) for value, colour in steps])


def _query(expression: str, number: int = 0, legend: str = "__auto") -> prometheus.Dataquery:
    query = prometheus.Dataquery().datasource(SOURCE).expr(expression)
    return query.ref_id(chr(ord("A") + number)).legend_format(legend)


def _framed(panel: Any, title: str, about: str, width: int, height: int) -> Any:
    return panel.title(title).description(about).datasource(SOURCE).span(width).height(height)


def figure(title: str, about: str, query: str, unit: str, steps: Steps = NEUTRAL) -> stat.Panel:
    """The present value. With no data it says so, and never shows the last that it had."""
    return (
        _framed(stat.Panel(), title, about, 4, 4)
        .with_target(_query(query).instant())
        .unit(unit)
        .no_value("No data")
        .thresholds(_thresholds(steps))
        .graph_mode(style.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )


def chart(
    title: str,
    about: str,
    queries: dict[str, str],
    unit: str,
    width: int = 12,
    colours: dict[str, str] | None = None,
    limits: Steps = (),
) -> timeseries.Panel:
    """`queries` and `colours` go by legend. `limits` are drawn as dashed lines."""
    legend = common.VizLegendOptions().show_legend(True)
    panel = (
        _framed(timeseries.Panel(), title, about, width, 8)
        .targets([_query(q, n, name).range() for n, (name, q) in enumerate(queries.items())])
        .unit(unit)
        .line_width(2)
        .line_interpolation(style.LineInterpolation.STEP_AFTER)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
    )
    for name, colour in (colours or {}).items():
        fixed = model.DynamicConfigValue("color", {"mode": "fixed", "fixedColor": colour})
        panel.override_by_name(name, [fixed])
    if limits:
        dashed = common.GraphThresholdsStyleConfig().mode(style.GraphThresholdsStyleMode.DASHED)
        panel.thresholds(_thresholds(limits)).thresholds_style(dashed)
    return panel


def bars(title: str, about: str, query: str, label: str, width: int = 8) -> bargauge.Panel:
    return (
        _framed(bargauge.Panel(), title, about, width, 8)
        .with_target(_query(query, legend="{{" + label + "}}").instant())
        .display_name("${__field.labels." + label + "}")  # or a lone bar has no name
        .unit(EXACT)
        .min(0)
        .no_value("None")
        .thresholds(_thresholds([(None, "blue")]))
        .orientation(style.VizOrientation.HORIZONTAL)
        .display_mode(style.BarGaugeDisplayMode.BASIC)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )


def listing(
    title: str,
    about: str,
    labels: list[str],
    columns: dict[str, str],
    sort: str,
    width: int = 24,
    styles: dict[str, dict[str, object]] | None = None,
) -> table.Panel:
    """A row for each set of labels, and a column for each of at least two queries."""
    queries = [
        _query(query, number).instant().format(PromQueryFormat.TABLE)
        for number, query in enumerate(columns.values())
    ]
    names = {label: label.capitalize() for label in labels}
    names |= {f"Value #{chr(ord('A') + number)}": name for number, name in enumerate(columns)}
    layout = {
        "excludeByName": {"Time": True},
        "indexByName": {name: number for number, name in enumerate(names)},
        "renameByName": names,
    }
    panel = (
        _framed(table.Panel(), title, about, width, 10)
        .targets(queries)
        .with_transformation(model.DataTransformerConfig("merge", options={}))
        .with_transformation(model.DataTransformerConfig("organize", options=layout))
        .sort_by([common.TableSortByFieldState().display_name(sort).desc(True)])
        .filterable(True)
    )
    for name in [*names.values()]:
        # A unit on a label would turn the account 1001 into 1,001.
        wanted = {"unit": EXACT if name in columns else "string"} | (styles or {}).get(name, {})
        panel.override_by_name(name, [model.DynamicConfigValue(*item) for item in wanted.items()])
    return panel


def coloured(steps: Steps) -> dict[str, object]:
    """A style for a column of a listing."""
    return {"thresholds": _thresholds(steps).build(), "custom.cellOptions": {"type": "color-text"}}


def choice(name: str, selector: str, many: bool = True) -> dashboard.QueryVariable:
    """A variable over the values of the label `name`."""
    variable = (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({selector}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )
    if many:
        everything = model.VariableOption(True, "All", "$__all")
        variable.multi(True).include_all(True).all_value(".*").current(everything)
    return variable


def board(
    name: str, question: str, variables: list[dashboard.QueryVariable], panels: list[Any]
) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("Tazmin").type(model.DashboardLinkType.DASHBOARDS)
    made = (
        dashboard.Dashboard(f"Tazmin: {name}")
        .uid(f"tazmin-{name.lower()}")
        .description(question)
        .tags(["tazmin"])
        .timezone("Asia/Tehran")
        .week_start("saturday")
        .time("now-1h", "now")
        .refresh("5s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["tazmin"]).keep_time(True))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(choice("job", "tazmin_input_records_total", many=False))
    )
    for variable in variables:
        made.with_variable(variable)
    for number, panel in enumerate(panels, 1):
        made.with_panel(panel.id(number))
    return made
