"""The Python examples in the docs."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def blocks(page, language="python"):
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run_page(page):
    """Run a page's examples in order, and return their variables."""
    variables = {"__name__": Path(page).stem}
    exec(compile("\n".join(blocks(page)), page, "exec"), variables)
    return variables
