"""Rewrites the generated parts of a page, and the plots beside it."""

import re
from pathlib import Path

from .comparison import MEASURES
from .plots import draw
from .records import Results
from .tables import PARTS


def fill(text: str, results: Results) -> str:
    """The text with new tables between each `<!-- begin name -->` and `<!-- end name -->`."""
    for name, part in PARTS.items():
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        pieces = re.split(f"{begin}.*?{end}", text, flags=re.DOTALL)
        if len(pieces) != 2:
            raise ValueError(f"The page must hold {begin} and then {end}, once.")
        text = f"{begin}\n\n{part(results)}\n\n{end}".join(pieces)
    return text


def write_report(results: Results, page: Path) -> None:
    """Update `page`, and the plots in the folder images beside it."""
    page.write_text(fill(page.read_text(encoding="utf-8"), results), encoding="utf-8")
    for measure in MEASURES:
        draw(results, measure, page.parent / "images" / f"speed_{measure}.png")
