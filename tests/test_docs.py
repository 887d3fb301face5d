"""The manual's plans load, its links lead somewhere, and its first test runs as written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from monitor.design.solving import solve_limits
from monitor.plans.parsing import parse_plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


@pytest.mark.parametrize(
    "text", blocks("docs/plan-file.md", "toml"), ids=["required", "full", "table"]
)
def test_the_reference_pages_plans_can_be_run(text):
    assert solve_limits(parse_plan(text)).truncate_at > 1


def test_the_first_test_runs_as_written(serve):
    if not (shutil.which("mosquitto_pub") and shutil.which("pdftotext")):
        pytest.skip("mosquitto_pub or pdftotext is not installed")
    page = "docs/first-test.md"
    daemon = serve(*blocks(page, "toml"))
    script = "".join(blocks(page, "sh")).replace("lifemon serve --plan my.toml\n", "")
    script = re.sub(r"mosquitto_[ps]ub", rf"\g<0> -p {daemon.mqtt_port}", script)
    (daemon.folder / "plan-0.toml").rename(daemon.folder / "my.toml")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {**os.environ, "LIFEMON_DATA": str(daemon.data), "PATH": path, "LIFEMON_URL": daemon.url}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=daemon.folder, env=env, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    for line in "".join(blocks(page, "text")).splitlines():
        assert line in done.stdout
    assert '"decision":"accept"' in done.stdout
    first_page = ["pdftotext", "-l", "1", daemon.folder / "lot-7.pdf", "-"]
    said = " ".join(subprocess.check_output(first_page, encoding="utf-8").split())
    assert "B10 life is at least 2,109 h" in said and "quality" in said
