"""The README's and the tutorial's commands and Python run as written, and every link in the docs leads somewhere."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from flows.cli import main
from tests.support import KNOCKOUT

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "results" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def anchors_of(page):
    titles = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[2:])


def serves(words):
    """A schedule runs until it is stopped. It has started once it lists its next firings."""
    with subprocess.Popen([KNOCKOUT, *words], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            return any("02:00" in line for line in process.stdout)
        finally:
            process.terminate()


def execute(line, cluster):
    command, *words = shlex.split(line, comments=True)
    if command == "make":  # these run this very suite
        assert re.search(rf"^{words[0]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
    elif command != "knockout":
        subprocess.run([command, *words], check=True)
    elif words[0] == "schedule":
        assert serves(words)
    else:
        quickly = ["--no-prefect", "--scheduler", cluster.address, "--paths", "2000"] * (words[0] == "run")
        assert main(words + quickly) == line.endswith("exits with 1"), line


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
@pytest.mark.usefixtures("own_database")
def test_a_reader_can_follow(name, shared_cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page, variables = (ROOT / name).read_text(), {}
    for block in BLOCK.finditer(page):
        (language, text), printed = block.groups(), capsys.readouterr().out
        if language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                execute(line, shared_cluster)
        elif language == "python":
            exec(text, variables)
            promised = re.findall(r"print\(.*# (\d+\.\d+)", text)
            assert capsys.readouterr().out.startswith(tuple(promised) or "")
        elif language == "toml":
            Path(re.findall(r"`(\S+\.toml)`", page[: block.start()])[-1]).write_text(text)
        else:
            assert all(line in printed for line in text.splitlines()), printed
