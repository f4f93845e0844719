"""report.html: one file that needs no network."""

import base64
import html
from pathlib import Path

from fem_cauchy.viz.scene import Story


def write_report(path: Path, story: Story, figure: Path | None) -> None:
    lines = [f"{story.summary['reliable_share']:.1%} of the body is reliable."]
    page = "".join(f"<p>{html.escape(line)}</p>" for line in lines + story.summary["warnings"])
    if figure:
        page += (
            f'<img src="data:image/png;base64,{base64.b64encode(figure.read_bytes()).decode()}">'
        )
    path.write_text(f'<!doctype html><meta charset="utf-8">{page}', "utf-8", "replace")
