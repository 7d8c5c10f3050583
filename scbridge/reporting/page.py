"""Set a report's findings as one HTML page."""

from itertools import count

from jinja2 import Environment, PackageLoader, StrictUndefined

from scbridge._utils.phrases import counted, percent
from scbridge._utils.plain import label
from scbridge.render.document import number
from scbridge.reporting import tables, wording
from scbridge.reporting.findings import NAMES, Findings
from scbridge.reporting.parts import DIAGNOSTICS
from scbridge.reporting.pictures import picture
from scbridge.reporting.provenance import Recipe, numbers_hash
from scbridge.study.periods import describe


def render_page(found: Findings, recipe: Recipe) -> str:
    """Return the page. It holds no date, so the same findings give the same bytes."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "counted": counted,
        "label": label,
        "number": number,
        "percent": percent,
    }
    environment.filters["minus"] = wording.typographic
    environment.filters["upper_first"] = lambda text: text[:1].upper() + text[1:]
    outline, study, figures = found.outline, found.outline.study, count(1)
    environment.globals |= {"picture": picture, "next_figure": lambda: next(figures)}
    return environment.get_template("report.html").render(
        title=outline.title or f"{study.outcome} in {study.treated}, from {label(study.start)}",
        found=found,
        outline=outline,
        study=study,
        source=study._source,
        results=found.results,
        omitted={key: found.omitted[key] for key in NAMES if key in found.omitted},
        warnings=found.warnings(),
        names=NAMES,
        diagnostics=DIAGNOSTICS,
        tables=tables,
        wording=wording,
        recipe=recipe,
        numbers_hash=numbers_hash(study),
        fit_periods=describe(study.periods, study.panel.fit_mask.nonzero()[0]),
    )
