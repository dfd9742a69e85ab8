"""Rewrites the generated parts of a page, and the plots beside it."""

from pathlib import Path

from .comparison import MEASURES
from .markdown import with_part
from .plots import draw
from .records import Results
from .tables import PARTS


def fill(text: str, results: Results) -> str:
    """The text with new tables between each `<!-- begin name -->` and `<!-- end name -->`."""
    for name, part in PARTS.items():
        text = with_part(text, name, part(results))
    return text


def write_report(results: Results, page: Path) -> None:
    """Update `page`, and the plots in the folder images beside it."""
    page.write_text(fill(page.read_text(encoding="utf-8"), results), encoding="utf-8")
    for measure in MEASURES:
        draw(results, measure, page.parent / "images" / f"speed_{measure}.png")
