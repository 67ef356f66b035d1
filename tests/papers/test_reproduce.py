import re
import subprocess
import sys

from tests.support import ROOT


def test_every_experiment_runs_and_has_its_place_in_the_docs(tmp_path):
    script = [sys.executable, "-m", "scripts.experiments.papers"]
    subprocess.run([*script, "--quick", "-o", tmp_path], check=True, cwd=ROOT)
    new, kept = ((folder / "papers.md").read_text("utf-8") for folder in (tmp_path, ROOT / "docs"))
    for pattern in (r"<!-- experiment .* -->", r"\(images/.*\.png\)"):
        assert re.findall(pattern, new) == re.findall(pattern, kept)
    for picture in re.findall(r"images/.*\.png", new):
        assert (tmp_path / picture).exists() and (ROOT / "docs" / picture).exists()
    assert not re.search(r"\bnan\b", new)
