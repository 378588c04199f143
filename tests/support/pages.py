"""The manual's Markdown pages, split into prose and fenced blocks."""

import re
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).parents[2]
PAGES = [
    page.relative_to(ROOT).as_posix()
    for pattern in ("README.md", "docs/*.md", "examples/**/README.md", "benchmarks/**/README.md")
    for page in sorted(ROOT.glob(pattern))
]

_FENCED = re.compile(r"^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```$", re.MULTILINE | re.DOTALL)


def shell_blocks(page):
    """What is marked `sh`. Commands that install, or never end, are marked `text` or `console`."""
    blocks = _FENCED.finditer((ROOT / page).read_text(encoding="utf-8"))
    return [dedent(block["code"]) for block in blocks if block["language"] == "sh"]


def prose(page):
    return _FENCED.sub("", (ROOT / page).read_text(encoding="utf-8"))
