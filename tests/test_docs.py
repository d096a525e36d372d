"""The manual's examples run and print what it says, and its references are complete."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields
from runpy import run_path

import pytest

import adaptpp
from adaptpp import adapt
from adaptpp.case.options import Options
from adaptpp.cli.arguments import command_parser
from adaptpp.cli.main import main
from adaptpp.readers.casefile import CONDITIONS
from adaptpp.readers.entries import KEYS
from helpers import ROOT, assert_same_history, command

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMAND = re.compile(r"^(?:make setup && \.venv/bin/)?adaptpp (.*)", re.M)
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
FIGURE = re.compile(rf"(?<![\w.])({NUMBER})(?: \+- ({NUMBER}))?")
QUOTED_INTERVAL = re.compile(rf"{NUMBER} \+- {NUMBER} .*\((?:guaranteed|estimated)\)")


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, languages="python|toml|sh"):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.M | re.S)


def agrees(shown, printed):
    """Whether two lines have the same words and nearly the same numbers.

    Another Gmsh or processor can give a slightly other mesh. So two intervals need only overlap and
    be of like width, and other numbers agree to three digits.
    """
    if FIGURE.sub("#", shown).split() != FIGURE.sub("#", printed).split():
        return False
    for first, second in zip(FIGURE.findall(shown), FIGURE.findall(printed), strict=True):
        distance = abs(float(first[0]) - float(second[0]))
        if first[1] and second[1]:
            errors = [float(first[1]), float(second[1])]
            is_near = distance <= sum(errors) and max(errors) <= 3 * min(errors)
        else:
            is_near = first[1] == second[1] and distance <= 1e-3 * abs(float(first[0]))
        if not is_near:
            return False
    return True


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("loss =  9.49146 +- 0.00003 (guaranteed) on 128 cells", True),
        ("loss = 9.49155 +- 0.00002 (guaranteed) on 128 cells", False),
        ("loss = 9.491 +- 0.002 (guaranteed) on 128 cells", False),
        ("loss = 9.49145 +- 0.00002 (estimated) on 128 cells", False),
        ("loss = 9.49145 +- 0.00002 (guaranteed) on 129 cells", False),
        ("loss = 9.49145 (guaranteed) on 128 cells", False),
        ("loss = nan +- 0.00002 (guaranteed) on 128 cells", False),
    ],
)
def test_the_comparison_of_outputs(printed, expected):
    assert agrees("loss = 9.49145 +- 0.00002 (guaranteed) on 128 cells", printed) == expected


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python|toml|sh|text")], ids=name_of
)
def test_the_examples_of_a_page(page, tmp_path, monkeypatch, capsys):
    """A block that starts with a file's name is that file, and a `text` block is output of the
    block that ran last. The others are run."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "examples/plate.msh", tmp_path)
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, text in blocks(page, "python|toml|sh|text"):
        if name := re.match(r"# (\w+\.(py|toml))\n", text):
            (tmp_path / name[1]).write_text(text)
        elif language == "python":
            exec(text, {})
            printed = capsys.readouterr().out
        elif language == "sh":
            for arguments in COMMAND.findall(text):
                assert main(shlex.split(arguments, comments=True)) == 0, arguments
            printed = capsys.readouterr().out
        elif language == "text":
            for shown in text.splitlines():
                is_printed = any(agrees(shown, line) for line in printed.splitlines())
                assert is_printed, f"{shown!r} is not in\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_printed_interval_stands_where_it_is_compared(page):
    rest = re.sub(r"^```text\n.*?^```", "", page.read_text(), flags=re.M | re.S)
    assert QUOTED_INTERVAL.findall(rest) == []


def test_the_readme_shows_the_case_that_it_runs():
    assert ("toml", (ROOT / "examples/floor.toml").read_text()) in blocks(ROOT / "README.md")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall("^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_index_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(([\w-]+\.md)\)", (ROOT / "docs/README.md").read_text(), re.M)
    assert sorted([*listed, "README.md"]) == sorted(page.name for page in ROOT.glob("docs/*.md"))


def test_the_python_reference_is_current_and_complete():
    script = run_path(str(ROOT / "scripts/python_reference.py"))
    text = (ROOT / "docs/python.md").read_text()
    assert text == script["page"](), "run python scripts/python_reference.py"
    assert set(adaptpp.__all__) <= set(re.findall(r"^### (.*)", text, re.M))


def test_the_help_of_adapt_describes_every_option():
    items = re.findall(r"^ +(\w+(?:, \w+)*): \S", adapt.__doc__, re.M)
    described = ", ".join(items).split(", ")
    assert sorted(described) == sorted(["case", "start", *(each.name for each in fields(Options))])


def test_the_page_of_the_command_has_every_flag(capsys):
    for subcommand in ("run", "check", "info", "plot"):
        with pytest.raises(SystemExit):
            command_parser().parse_args([subcommand, "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]*[a-z]", capsys.readouterr().out)) - {"--help"}
    assert flags == set(re.findall(r"`(--[a-z-]+)", (ROOT / "docs/running.md").read_text()))


def test_the_page_of_case_files_has_every_key_and_condition():
    text = (ROOT / "docs/cases.md").read_text()
    assert set(KEYS) <= set(re.findall(r"^\| `\[?(\w+)\]?` \|", text, re.M))
    assert set(CONDITIONS) <= set(re.findall(r"`\{ (\w+) = ", text))


@pytest.mark.parametrize(
    ("name", "degree", "supply"),
    [
        ("plate.toml", 2, 0),
        ("aquifer.py", 1, 0),
        ("notched_block.toml", 1, 4 * (2.718281828 - 0.367879441) - 1.718281828),
    ],
)
def test_the_gallery_conserves_what_its_sources_supply(name, degree, supply):
    history = adapt(ROOT / "examples" / name, degree=degree, levels=3).history
    largest = history.filter(like="flux_").abs().to_numpy().max()
    assert history["flux_total"].to_numpy() == pytest.approx(supply, abs=1e-8 * largest)
    assert history["bound"].is_monotonic_decreasing


def test_time_steps_meet_problem_8_of_the_siam_challenge():
    assert run_path(ROOT / "examples/heat.py")["time"] == pytest.approx(0.42401138703, rel=1e-3)


def test_the_cavity_file_is_the_built_in_case():
    histories = (
        adapt(c, degree=2, levels=3).history for c in (ROOT / "examples/cavity.toml", "cavity")
    )
    assert_same_history(*histories)


def test_the_example_package_registers_its_plugin(tmp_path):
    source = shutil.copytree(ROOT / "examples/cubic_plugin", tmp_path / "source")
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-build-isolation", "--no-index"]
    subprocess.run([*install, "--target", tmp_path / "site", source], check=True)
    text = (ROOT / "examples/cubic.toml").read_text()
    (tmp_path / "case.toml").write_text(text.replace("cubic_plugin/cubic.py:Cubic", "cubic"))
    arguments = ["run", "case.toml", "--degree", 2, "--levels", 2]
    done = command(*arguments, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    assert done.returncode == 0 and "(guaranteed)" in done.stdout
