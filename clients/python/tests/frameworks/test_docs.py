"""Runs the snippets of the README and the docs, page by page, as a reader would."""

import os
import re
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[4]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These take long, need a fixed port or another tool, or follow a snippet that does.
NOT_QUICK = re.compile(
    r"^(make|pip|docker|kubectl|cargo|openssl|call) |aoii-gym (serve|train|reproduce)"
    r"|ladder|queue-64|--reference",
    re.MULTILINE,
)


def snippets(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    return "\n".join(snippet for snippet in found if not NOT_QUICK.search(snippet))


def write_air_trace(path):
    levels = np.random.default_rng(0).choice([20, 60], 400).repeat(3)
    times = (datetime(2024, 1, 1) + timedelta(hours=hour) for hour in range(len(levels)))
    rows = (
        f"{time:%Y-%m-%d,%H:%M},north,{level}\n" for time, level in zip(times, levels, strict=True)
    )
    path.write_text("Date,Time,station,ozone\n" + "".join(rows))


def write_logs(folder):
    minutes = np.random.default_rng(0).geometric(0.1, 200).cumsum().tolist()
    times = [datetime(2024, 1, 1) + timedelta(minutes=minute) for minute in minutes]
    spans = list(zip(times[::2], times[1::2], strict=True))
    changes = "".join(f"{start},stopped\n{end},running\n" for start, end in spans)
    (folder / "changes.csv").write_text(f"when,state\n{changes}")
    stops = "".join(f"{start},{end},stopped\n" for start, end in spans)
    (folder / "stops.csv").write_text(f"from,to,state\n{stops}")


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(page, language, id=f"{page.name} {language}")
        for page in PAGES
        for language in ("python", "sh")
        if snippets(page, language)
    ],
)
def test_the_quick_snippets_run(page, language, served, tmp_path):
    (tmp_path / "scenarios").symlink_to(ROOT / "scenarios")
    write_air_trace(tmp_path / "air.csv")
    write_logs(tmp_path)
    program = [sys.executable, "-c"] if language == "python" else ["bash", "-ec"]
    code = re.sub(r"127\.0\.0\.1:5005[12]", served, snippets(page, language))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run([*program, code], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
