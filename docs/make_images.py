"""Run the gallery's commands, and keep small copies of their pictures."""

import re
import shlex
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).absolute().parent
ROOT = DOCS.parent


def keep(picture: Path, name: str, width: int = 760) -> None:
    image = Image.open(picture).convert("RGB")
    image.thumbnail((width, 2 * width), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.FASTOCTREE).save(DOCS / "images" / name, optimize=True)


def main(out: Path) -> None:
    (DOCS / "images").mkdir(exist_ok=True)
    gallery = (DOCS / "gallery.md").read_text()
    for command, name in re.findall(r"    (\./run .*) out\n\n!\[.*\]\(images/(.*)\)", gallery):
        subprocess.run([*shlex.split(command), out], cwd=ROOT, check=True)
        keep(out / name if (out / name).exists() else out / "figure.png", name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
