"""Installed outside the checkout, as a user would, a test runs to its signed report."""

import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_demo_and_a_test_to_its_signed_report(
    tmp_path, serve, monkeypatch, source
):
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, folder=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    venv.create(tmp_path / "env", with_pip=True)
    scripts = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--no-compile", requirement, folder=tmp_path)
    output = run(scripts / "lifemon", "demo", "--once", "--data", "kept", folder=tmp_path)
    assert all(word in output for word in ("Accepted", "Rejected", "Truncated"))
    run(scripts / "lifemon", "verify", "--data", "kept", folder=tmp_path)
    monkeypatch.setattr("tests.daemon.LIFEMON", [scripts / "lifemon"])
    daemon = serve()
    there, store = f"--url {daemon.url} --as quality", f"--data {daemon.data}"
    for line in (
        "examples",
        f"start examples/capacitors.toml {there}",
        f"inspect capacitors --time 504 --none-failed --yes {there}",
        f"sign capacitors {there}",
        f"report capacitors -o capacitors.pdf {store}",
        f"export capacitors -o capacitors.zip {there}",
        "verify --bundle capacitors.zip",
    ):
        output = run(scripts / "lifemon", *line.split(), folder=tmp_path)
    assert daemon.entries(kind="start")[0]["body"]["key"] in output and "quality" in output
    assert (tmp_path / "capacitors.pdf").read_bytes().startswith(b"%PDF")
    daemon.stop()
    shutil.rmtree(tmp_path / "env")
