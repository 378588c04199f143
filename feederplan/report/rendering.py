"""Fills the page templates. Everything that goes into them is escaped."""

import json
from functools import cache
from pathlib import PureWindowsPath
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from feederplan.report import style
from feederplan.results.steps import money
from feederplan.results.wording import STEADY_STATE_ONLY, counted, figure


def render(template: str, summary: dict[str, Any], **context: Any) -> bytes:
    page = _environment().get_template(template)
    return page.render(title=study_title(summary), summary=summary, **context).encode(
        errors="replace"
    )


def study_title(summary: dict[str, Any]) -> str:
    """The study file's name or, if that is the usual one, its folder's."""
    path = PureWindowsPath(summary["study"])  # which reads either kind of separator
    return (path.stem != "study" and path.stem) or path.parent.name or path.stem


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("feederplan.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.policies["json.dumps_function"] = _strict_json
    environment.filters |= {"figure": figure, "counted": counted, "money": money}
    environment.globals |= {"style": style, "plotly_js": _plotly_js, "caveat": STEADY_STATE_ONLY}
    return environment


def _strict_json(value: Any, **form: Any) -> str:
    """With null for NaN, one of which would stop a browser from drawing any chart."""
    try:
        return json.dumps(value, allow_nan=False, **form)
    except ValueError:
        return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None), **form)


def _plotly_js() -> Markup:
    from plotly.offline import get_plotlyjs  # so that only a page with charts loads Plotly

    return Markup(get_plotlyjs())
