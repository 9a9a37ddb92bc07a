"""The computer on which a figure is measured."""

import platform
import re
from pathlib import Path


def processor(description: Path = Path("/proc/cpuinfo")) -> str:
    """Return the CPU's name for a page, such as `Intel Xeon`, or else its architecture."""
    text = description.read_text("utf-8") if description.exists() else ""
    found = re.search(r"^model name\s*:(.+)", text, re.MULTILINE)
    name = found[1] if found else platform.processor() or platform.machine()
    return " ".join(re.sub(r"\(R\)|\(TM\)|\bProcessor\b|\bCPU\b", " ", name).split())
