import warnings

import pytest

from mpcnav_gym.formats.text import FileWarning

SAVERS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.fixture(autouse=True)
def _unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", FileWarning)
        yield


@pytest.fixture(params=SAVERS)
def save(request):
    """Each way in which editors and spreadsheets turn text into bytes."""
    return SAVERS[request.param]


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Writes text or bytes to a file in a folder with an accent and a space in its name."""
    folder = tmp_path_factory.mktemp("files") / "mes données"
    folder.mkdir()

    def write(content, name="file"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return write
