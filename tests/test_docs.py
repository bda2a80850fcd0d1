"""The studies, commands and code in the docs are run as they stand."""

import re
import shlex
import shutil
import subprocess
import sys
from itertools import groupby

import pytest

from planner import limits
from tests.studies import EXAMPLES, ROOT, START, solved

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MAX_LINES, SCREEN = 45, {"TTY_COMPATIBLE": "1", "COLUMNS": "80"}


def blocks(language):
    found = {page: re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text()) for page in PAGES}
    return [pytest.param(texts, id=page.stem) for page, texts in found.items() if texts]


def studies():
    """Each study, with the commands and lines of their output that follow it."""
    pattern = r"^```yaml study\n([^`]*)```\n(?:[^`#]*^```console\n([^`]*)```)?"
    return [
        pytest.param(*found, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, found in enumerate(re.findall(pattern, page.read_text(), re.MULTILINE))
    ]


def test_no_study_or_answer_is_passed_over():
    text = "".join(page.read_text() for page in PAGES)
    assert len(studies()) == text.count("```yaml study")
    assert sum(bool(each.values[1]) for each in studies()) == text.count("```console")


@pytest.mark.parametrize(("study", "console"), studies())
def test_studies(study, console, here, tmp_path):
    (tmp_path / "study.yaml").write_text(study)
    assert console or solved(tmp_path / "study.yaml")["status"] == "succeeded"
    for command, *lines in map(str.splitlines, console.split("$ spareplan ")[1:]):
        printed = " ".join(here(*shlex.split(command)).split())
        assert [line for line in lines if " ".join(line.split()) not in printed] == [], printed


@pytest.mark.long
@pytest.mark.parametrize("commands", blocks("sh"))
def test_commands(commands, spareplan, here):
    shutil.copytree(EXAMPLES, spareplan.folder / "examples")
    (spareplan.folder / "scripts").symlink_to(ROOT / "scripts")
    env = spareplan.env | {"PATH": f"{ROOT / 'scripts'}:{spareplan.env['PATH']}"}
    done = subprocess.run(
        ["sh", "-e", "-c", "".join(commands)], cwd=spareplan.folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert here("show", "last").count("\n") <= MAX_LINES


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.yaml")))
def test_an_example_answers_on_one_screen(name, spareplan):
    # The real command, because rich does not see the environment that `here` sets.
    text = spareplan("run", EXAMPLES / f"{name}.yaml", "--set", f"start={START}", **SCREEN).stdout
    assert text.count("\n") <= MAX_LINES
    for stated in re.findall(
        rf"(?m)^\| `{name}` \|.*\|.*\| (.*) \|$", (ROOT / "docs/how-to/recipes.md").read_text()
    ):
        assert stated in text.splitlines()[0]


@pytest.mark.long
def test_the_readme_shows_what_its_first_command_prints(spareplan):
    command, shown = re.search(
        r"(?s)```sh\n(.*?)\n```.*?```text shop\n(.*?)```", PAGES[0].read_text()
    ).groups()
    shutil.copytree(EXAMPLES, spareplan.folder / "examples")
    printed = " ".join(spareplan(*shlex.split(command)[1:]).stdout.split())
    assert [line for line in shown.splitlines() if " ".join(line.split()) not in printed] == [], printed


@pytest.mark.slow
@pytest.mark.parametrize("programs", blocks("python"))
def test_python(programs):
    done = subprocess.run([sys.executable, "-c", "".join(programs)], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_links_lead_somewhere():
    def anchors(path):
        titles = re.findall(r"(?m)^#+ (.*)", path.read_text())
        return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]

    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            assert not anchor or anchor in anchors(path), (page.name, target, anchor)


def test_the_readmes_table_has_every_page_in_the_order_of_its_kind():
    table = PAGES[0].read_text().partition("## Documentation")[2]
    linked = [ROOT / target for target in re.findall(r"\]\((docs/[^)]*)\)", table)]
    # The page on the study file lists the models.
    assert set(linked) == {page for page in PAGES[1:] if page.parent.name != "models"}
    kinds = [kind for kind, _ in groupby(page.parent.name for page in linked if page.parent.name != "docs")]
    assert (linked[0].stem, kinds) == ("tutorial", ["how-to", "reference", "explanation"])


def test_the_code_names_only_pages_that_exist():
    files = [
        path
        for folder in ("planner", "service", "workers", "storage")
        for path in (ROOT / folder).rglob("*.py")
    ]
    named = {
        name
        for path in [*files, *EXAMPLES.rglob("*.yaml")]
        for name in re.findall(r"docs/\S+\.md", path.read_text())
    }
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_table_of_limits_is_the_codes():
    listed = re.findall(r"\| ([\d,]+) \|", (ROOT / "docs/reference/limits.md").read_text())
    assert listed == [f"{value:,}" for name, value in vars(limits).items() if name.isupper()]
