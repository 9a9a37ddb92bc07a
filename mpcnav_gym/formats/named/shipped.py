"""The scenario, controller and robot files that come with the package."""

import os
from pathlib import Path
from typing import Literal

from mpcnav_gym.formats.text import FilePath, warn

Folder = Literal["envs", "controllers", "robots"]


def shipped_files(folder: Folder) -> dict[str, Path]:
    """Return the files in one of the folders, by their names without `.yaml`."""
    # A wheel has them beside this module, and a clone at its top.
    here = Path(__file__).resolve().parent
    home = here / folder if (here / folder).is_dir() else here.parents[2] / folder
    return {file.stem: file for file in sorted(home.glob("*.yaml"))}


def find_shipped(folder: Folder, name: FilePath) -> Path | None:
    """Return the file that `crossing`, `crossing.yaml` or `envs/crossing.yaml` names.

    The result is None for an unknown name, and if the user has a file of that name.
    """
    if os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return None
    short = os.fspath(name).replace("\\", "/").removeprefix(f"{folder}/")
    return shipped_files(folder).get(short.removesuffix(".yaml"))


def own_or_shipped(folder: Folder, name: FilePath) -> FilePath:
    """Return the user's file of this name, or else the package's."""
    file = find_shipped(folder, name)
    if file and file.name == os.fspath(name):
        # The user may have meant an edited copy, from the wrong working folder.
        warn(name, f"no such file here, so the package's {folder}/{file.name} is used")
    return file or name
