"""What every report is made of: a page with one head and style, and a folder of files."""

import base64
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from mpcnav_gym.jobs.folder import write_whole, writing


def asset(name: str) -> str:
    """Return the text of a file within this package."""
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


def render(body: str | None = None, style: str = "", **values: Any) -> bytes:
    """Return a comparison's page, or its head and macros with another body and more style."""
    template = asset("page/report.html")
    template = template if body is None else template.partition("<body>")[0] + body
    jinja = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = jinja.from_string(template).render(style=asset("page/report.css") + style, **values)
    return page.encode(errors="replace")


def picture_uri(kind: str, content: bytes) -> str:
    """Return a picture in the form that a page can hold."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def write_files(folder: Path, files: Mapping[str, bytes]) -> Path:
    """Write files by their names within a folder, and return the path of `report.html`."""
    with writing(folder):
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            write_whole(folder / name, [content])
    return folder / "report.html"
