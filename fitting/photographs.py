"""Make the folder PHOTOGRAPHS that the other scripts take, from the pictures that photographs.txt lists.

usage: python fitting/photographs.py CORPUS PHOTOGRAPHS

CORPUS is a clone of github.com/imazen/codec-corpus.
"""

import argparse
import zlib
from pathlib import Path

from PIL import Image

_LINES = Path(__file__).with_name("photographs.txt").read_text("utf-8").splitlines()
_ROWS = [line.split() for line in _LINES if not line.startswith("#")]
USES = {name: use for name, use, _ in _ROWS}
SOURCES = {name: source for name, _, source in _ROWS}


def is_held_out(name: str) -> bool:
    """By its name alone, so that other files cannot move it. One in four of the unlisted names is held out."""
    return USES[name] == "score" if name in USES else zlib.crc32(name.encode()) % 4 == 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("photographs", type=Path)
    given = parser.parse_args()
    found = {name: sorted(given.corpus.glob(source)) for name, source in SOURCES.items()}
    if missing := [SOURCES[name] for name, paths in found.items() if not paths]:
        raise SystemExit(f"{given.corpus} lacks {len(missing)} of the listed pictures, such as {missing[0]}")
    given.photographs.mkdir(parents=True, exist_ok=True)
    for name, paths in found.items():
        with Image.open(paths[0]) as picture:
            factor = 2 if name.startswith("clic-") else 1
            picture.convert("RGB").reduce(factor).save(given.photographs / f"{name}.png")


if __name__ == "__main__":
    main()
