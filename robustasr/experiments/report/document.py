"""A report that renders as Markdown, as one self-contained HTML page, and as JSON."""

import base64
import html
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora.download import CORPORA
from robustasr.experiments.report.systems import explain
from robustasr.io.text.lines import read_text, write_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; color: #1a1a1a; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.7rem; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child { text-align: left; }
img { max-width: 100%; } figure { margin: 1.5rem 0; } figcaption { color: #555; } .wide { overflow-x: auto; }
"""


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*|\[\]])", r"\\\1", html.escape(text, quote=False)).replace("\n", " ")


class Report:
    """Every piece of text is escaped on its way in, so a word or a key can never become markup."""

    def __init__(self, recipe: str, corpus: str, folder: Path) -> None:
        self.recipe, self.corpus, self.folder = recipe, corpus, folder
        self.rows: list[dict[str, Any]] = []
        self.summary: dict[str, float] = {}
        self._markdown: list[str] = []
        self._html: list[str] = []
        self._headlines: list[str] = []

    def read(self, name: str) -> Any:
        try:
            return json.loads(read_text(self.folder / name))
        except ValueError as error:
            raise RobustAsrError(f"{self.folder / name} is not JSON ({error}); run its stage again") from None

    def title(self, text: str, corpora: Sequence[str]) -> None:
        """`corpora` are those of the open task, to be credited."""
        self.heading(f"{text}: {self.corpus} corpus", level=1)
        if self.corpus == "demo":
            self.text(
                "This demo uses synthetic speech and generated noise. It shows that the tools work, not how well "
                "a method does.",
                headline=True,
            )
        elif self.corpus in ("open", "open-sentences"):
            self.text("Data: " + "; ".join(CORPORA[name].credit for name in corpora) + ".")

    def heading(self, text: str, level: int = 2) -> None:
        self._markdown.append(f"{'#' * level} {_markdown(text)}")
        self._html.append(f"<h{level}>{html.escape(text)}</h{level}>")

    def text(self, text: str, headline: bool = False) -> None:
        self._markdown.append(_markdown(text))
        self._html.append(f"<p>{html.escape(text)}</p>")
        self._headlines += self._markdown[-1:] * headline

    def table(self, header: Sequence[object], rows: Iterable[Sequence[object]], headline: bool = False) -> None:
        """A `headline` table is also printed when the recipe ends."""
        cells = [[_cell(value) for value in row] for row in (header, *rows)]
        escaped = [[_markdown(cell) for cell in row] for row in cells]
        widths = [max(3, *map(len, column)) for column in zip(*escaped, strict=True)]
        escaped.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        padded = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in escaped)
        self._markdown.append("\n".join(f"| {' | '.join(row)} |" for row in padded))
        self._headlines += self._markdown[-1:] * headline
        tags = ["th", *["td"] * len(cells)]
        body = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) + "</tr>"
            for tag, row in zip(tags, cells, strict=False)
        )
        self._html.append(f'<div class="wide"><table>{body}</table></div>')

    def figure(self, figure: "Figure", caption: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100)
        source, text = base64.b64encode(picture.getvalue()).decode(), html.escape(caption)
        self._html.append(
            f'<figure><img alt="{text}" src="data:image/png;base64,{source}"><figcaption>{text}</figcaption></figure>'
        )

    def _explain_systems(self) -> None:
        if lines := [f"{system}: {line}" for system in self.summary if (line := explain(self.recipe, system))]:
            self.heading("The systems")
            for line in lines:
                self.text(line)

    def publish(self) -> str:
        """Write the three files, and return the headline tables."""
        self._explain_systems()
        head = (
            f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{html.escape(self.recipe)} '
            f"results</title><style>{_STYLE}</style>"
        )
        write_lines(self.folder / "report.html", [head, *self._html, "</html>"])
        write_lines(self.folder / "RESULTS.md", ["\n\n".join(self._markdown)])
        results = {
            "recipe": self.recipe,
            "corpus": self.corpus,
            "synthetic": self.corpus == "demo",
            "summary": self.summary,
            "rows": self.rows,
        }
        write_lines(self.folder / "results.json", [json.dumps(results, indent=1, ensure_ascii=False, allow_nan=False)])
        return "\n\n".join(self._headlines)
