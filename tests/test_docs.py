"""Every example in the manual, in the order of its page."""

import re
import runpy
import shlex
import subprocess

import pytest
from support import ROOT

from admmsweep.pipeline import run
from admmsweep.pipeline.cluster.cluster_file import load_cluster

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run_and_links_lead_somewhere(
    page, cli, in_process_cluster, tmp_path, monkeypatch
):
    monkeypatch.setenv("MPLBACKEND", "agg")
    text = page.read_text(encoding="utf-8")
    for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (link or page.name)
        assert target.exists()
        titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
        ]
    namespace = {"__name__": "__main__"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(code, namespace)
        elif language == "toml":
            named = re.match(r"# (\S+)\n", code)
            (file := tmp_path / (named[1] if named else "example.toml")).write_text(code)
            if "kind =" in code:
                load_cluster(file)
            elif not named:
                assert run(file).table()["runs"].all()
        elif language == "sh":
            for line in re.split(r"\n| && ", code.strip()):
                run_line(shlex.split(line, comments=True), line, cli)


def run_line(words, line, cli):
    """Installing and testing are CI's own steps, and the reproduction has a test of its own."""
    if words[0] == "admmsweep":
        arguments = words[1:]
        if arguments[0] == "reproduce":
            arguments.append("--dry-run")
        status, _, errors = cli(*arguments)
        assert status == 0, errors
    elif words[0] not in ("pip", "pytest"):
        subprocess.run(line, shell=True, check=True)


def test_the_reference_is_that_of_the_docstrings():
    script = runpy.run_path(ROOT / "docs/make_reference.py")
    is_current = script["page"]() == script["PAGE"].read_text(encoding="utf-8")
    assert is_current, "run python docs/make_reference.py"
