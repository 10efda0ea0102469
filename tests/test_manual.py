"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
from pathlib import Path

import msgspec
import pytest

from connectors.contract.decoder import MessageDecoder
from connectors.contract.events import decode_event
from connectors.farm_file.farm import Farm, load_farm
from streams.monitors.registry import SETTINGS, Monitors
from streams.web.advice import BY_KIND
from tests.harness.processes import GUSTLINE, ROOT, clean_environment

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "firmware" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def blocks(language, *pages):
    return [
        block
        for page in pages or PAGES
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    ]


METHOD_PAGES = [page for page in PAGES if page.name not in ("python.md", "tutorial.md", "README.md")]


def run_python(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", code) != []


def run_shell(script, folder):
    env = clean_environment(PATH=f"{Path(GUSTLINE).parent}:{os.environ['PATH']}")
    result = subprocess.run(["bash", "-ec", script], cwd=folder, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "code", blocks("python", *METHOD_PAGES), ids=lambda code: re.search(r"gustline\.\w+", code)[0]
)
def test_python_examples_print_what_their_comments_say(code, capsys):
    run_python(code, capsys)


@pytest.mark.filterwarnings("ignore::gustline.DataWarning")
def test_the_tutorial_and_the_python_page_give_what_they_say(tmp_path, capsys, monkeypatch):
    tutorial = ROOT / "docs" / "tutorial.md"
    _installation, *steps = blocks("sh", tutorial)
    printed = " ".join(run_shell("".join(steps), tmp_path).split())
    quoted = [line for block in blocks("text", tutorial) for line in block.splitlines()]
    assert [line for line in quoted if " ".join(line.split()) not in printed] == []
    assert "Gear oil has run" in (tmp_path / "report.html").read_text()
    monkeypatch.chdir(tmp_path)
    run_python("".join(blocks("python", ROOT / "docs" / "python.md")), capsys)


def test_farm_files_load(tmp_path):
    for text in blocks("toml"):
        (tmp_path / "farm.toml").write_text(text)
        assert Monitors(load_farm(tmp_path / "farm.toml")).farm != Farm(path=tmp_path / "farm.toml")


def test_messages_decode():
    (event,), (messages,) = (blocks("json", ROOT / "docs" / name) for name in ("outputs.md", "inputs.md"))
    assert msgspec.to_builtins(decode_event(event)) == msgspec.json.decode(event)
    row, block = messages.encode().splitlines()
    assert (
        MessageDecoder("scada", Farm()).decode(row)[0]
        == MessageDecoder("scada", Farm()).decode(block)[0]
        == "T06"
    )


def test_the_readmes_own_data_commands_find_the_planted_faults(tmp_path):
    script = blocks("sh", ROOT / "README.md")[1].replace(". .venv/bin/activate", "")
    printed = run_shell(script, tmp_path)
    assert "Gear oil has run" in printed
    assert printed.count("The MPPT gain rose") == 2


@pytest.mark.parametrize("monitor", SETTINGS)
def test_each_kind_of_finding_in_a_monitors_table_has_advice(monitor):
    page = (ROOT / "docs" / f"{monitor.replace('performance', 'neighbours')}.md").read_text()
    kinds = {
        kind
        for table in re.findall(r"(?m)^\| Kind \|.*\n(?:\|.*\n)+", page)
        for kind in re.findall(r"(?m)^\| `(.*?)`", table)
    }
    kinds |= {*re.findall(r"\| `([\w-]+)`, `raised` \|", page), *re.findall(r"has the kind `(.*?)`", page)}
    assert kinds == BY_KIND[monitor].keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
