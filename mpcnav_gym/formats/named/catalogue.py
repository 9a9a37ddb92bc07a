"""The public data that have a name: where each file is published, and whom to credit.

Stored results hold the name alone, so a name must keep its contents. Other contents get another
name. `checksums.txt`, as `sha256sum` writes it, has a line for each file.
"""

from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class Source(NamedTuple):
    """A folder in a GitHub repository at one commit, and the attribution of its data."""

    repository: str
    commit: str
    folder: str
    credit: str


class Dataset(NamedTuple):
    """The files behind one name.

    Attributes:
        option: The env option that takes it.
        source: Where it is published.
        paths: Its files in the source's folder. The first is the one to read.
        fps: The frame rate of tracks.
    """

    option: str
    source: Source
    paths: tuple[str, ...]
    fps: float | None = None


_ETH = Source(
    "abduallahmohamed/Social-STGCNN",
    "333d3a57b4d2705e129b21aefefa09c79b2b9ae1",
    "datasets/raw/all_data",
    "ETH pedestrians, by Pellegrini, Ess, Schindler and Van Gool (ICCV 2009); no licence stated",
)
_UCY = _ETH._replace(
    credit="UCY pedestrians, by Lerner, Chrysanthou and Lischinski (2007); free to use with credit"
)
_NAV2 = Source(
    "ros-navigation/navigation2",
    "a3a97043ee93d92fe8d70ec56d183933169beb1c",
    "nav2_bringup/maps",
    "maps of the Nav2 project; Apache-2.0",
)
BARN = Source(
    "Daffan/the-barn-challenge",
    "bf5a226f6088ec96bf0d2dbee3253a8ea6119b83",
    "jackal_helper/worlds/BARN",
    "BARN worlds, by Perille, Truong, Xiao and Stone (2020); MIT",
)
BARN_TEST_SET = {f"barn-{number}": number for number in range(0, 300, 6)}
"""The number of each world in the challenge's public test set, by name."""

DATASETS = {
    "eth": Dataset("tracks", _ETH, ("biwi_eth.txt",), fps=15.0),
    "hotel": Dataset("tracks", _ETH, ("biwi_hotel.txt",), fps=25.0),
    "zara01": Dataset("tracks", _UCY, ("crowds_zara01.txt",), fps=25.0),
    "zara02": Dataset("tracks", _UCY, ("crowds_zara02.txt",), fps=25.0),
    "students003": Dataset("tracks", _UCY, ("students003.txt",), fps=25.0),
    **{
        name: Dataset("map", _NAV2, (f"{name}.yaml", f"{name}.pgm"))
        for name in ("depot", "tb3_sandbox", "warehouse")
    },
    **{
        name: Dataset("map", BARN, (f"world_{number}.world",))
        for name, number in BARN_TEST_SET.items()
    },
}


def checksum(path: str) -> str:
    """Return the SHA-256 of the file at a path in its source's folder."""
    return _checksums()[PurePosixPath(path).name]


@cache
def _checksums() -> dict[str, str]:
    lines = Path(__file__).with_name("checksums.txt").read_text(encoding="ascii").splitlines()
    return {name: digest for digest, name in map(str.split, lines)}
