"""The frame of a page that carries its own style, scripts and data, and so works offline."""

import json
from html import escape
from importlib.resources import files
from typing import Any


def page(title: str, body: str, data: dict[str, Any], *scripts: str) -> str:
    """`body` is HTML. `scripts` name files in web/, which find `data` under the id "data"."""
    web = files("kpi.report") / "web"
    style = (web / "page.css").read_text(encoding="utf-8")
    code = "\n".join((web / name).read_text(encoding="utf-8") for name in ("chart.js", *scripts))
    # Without "<", no text can end the script element or start a comment in it.
    payload = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>
{style}</style>
</head>
<body>
<main>
{body}
</main>
<script type="application/json" id="data">{payload}</script>
<script type="module">
{code}</script>
</body>
</html>
"""
