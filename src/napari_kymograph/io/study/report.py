"""The report's folder: one HTML page that needs nothing else, and its figures and tables as files."""

import time
from base64 import b64encode
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from ...measure.study.answer import Answer, Comparison
from ...measure.study.cards import doubtful_first
from ...measure.study.measures import GROWTH_LIFETIME
from ...measure.study.methods import study_methods
from ...results.record import product_version
from ...support.progress import Progress
from ..atomic import writing_folder
from .figure import write_comparison
from .tables import exclusion_rows, file_stem, write_tables

REPORT_FILE = "report.html"


def write_report(answer: Answer, folder: Path, formats: tuple[str, ...], monitor: Progress) -> None:
    """Figures are written as SVG and in the other `formats`. Files that were edited since the last report are kept."""
    replicates = list(dict.fromkeys(member.replicate.text for member in answer.movies))
    with writing_folder(folder, overwrite=True) as staging:
        write_tables(answer, staging)
        (staging / "figures").mkdir()
        figures = []
        for done, comparison in enumerate(answer.shown):
            monitor.step("Drawing the figures", done, len(answer.shown))
            lifetimes = answer.lifetimes(comparison.channel) if comparison.measure is GROWTH_LIFETIME else None
            lifetimes = None if comparison.around_event else lifetimes
            for kind in {"svg", *formats}:
                units = list(comparison.groups[comparison.control]) if comparison.around_event else replicates
                write_comparison(comparison, units, figure_path(staging, comparison, kind), lifetimes)
            figures.append((comparison, figure_path(staging, comparison, "svg").read_bytes()))
        methods = study_methods(answer)
        (staging / "methods.txt").write_text(methods, encoding="utf-8", errors="replace")
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        environment.filters |= {"base64": lambda content: b64encode(content).decode(), "number": _number}
        page = environment.from_string(files(__package__).joinpath(REPORT_FILE).read_text("utf-8")).stream(
            answer=answer,
            title=answer.study.source.name,
            date=time.strftime("%Y-%m-%d"),
            version=product_version(),
            figures=figures,
            exclusions=exclusion_rows(answer),
            gallery=[card for card in doubtful_first(answer.cards) if card.reading],
            methods=methods.strip().split("\n\n"),
        )
        with (staging / REPORT_FILE).open("wb") as file:
            page.dump(file, "utf-8", "replace")


def figure_path(folder: Path, comparison: Comparison, kind: str) -> Path:
    return folder / "figures" / f"{file_stem(comparison)}.{kind}"


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 999.5 else f"{value:.3g}".replace("nan", "–").replace("-", "−")
