"""Every sample of the manual and of `--help` works, and every link leads somewhere."""

import re
import subprocess
from pathlib import Path

import pytest
import samples

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The Python package's tests run that page.
WITH_SAMPLES = [it for it in PAGES if it.name != "python.md" and samples.script(it.read_text())]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run(start, tmp_path, script):
    # What stays in the background would keep a pipe open.
    with (tmp_path / "output").open("w+") as output:
        status = start("bash", "-exc", script, stdout=output, stderr=output).wait(timeout=900)
        output.seek(0)
        text = output.read()
    assert status == 0, text[-3000:]
    return text


@pytest.mark.parametrize("page", WITH_SAMPLES, ids=lambda page: page.name)
def test_the_samples_run(page, start, tmp_path):
    # A new project need not build its dependencies anew.
    (tmp_path / ".cargo").mkdir()
    (tmp_path / ".cargo/config.toml").write_text(f"build.target-dir = '{ROOT}/target/outside'\n")
    output = run(start, tmp_path, samples.script(page.read_text()))
    if page.name == "first-federate.md":
        assert re.search(r"monitor +0\.[23]\d\d \S+ +- +0 \(99", output), output[-3000:]


def test_the_examples_in_the_help_run(start, tmp_path):
    def help_of(*command):
        return start("federant", "help", *command, stdout=subprocess.PIPE).communicate()[0]

    model = re.search(
        r"```python\n(.*?)```", (ROOT / "docs/replications.md").read_text(), re.DOTALL
    )
    (tmp_path / "my_model.py").write_text(model[1])
    commands = re.findall(r"^  (?!help|federant)([a-z]+) ", help_of(), re.MULTILINE)
    texts = [help_of(), *map(help_of, commands)]
    examples = [text.split("Examples:\n")[1] for text in texts if "Examples:" in text]
    assert len(examples) > 10
    for lines in examples:
        run(start, tmp_path, samples.shorten(re.sub(r"(?m)^ +", "", lines)))


@each_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings]
            assert anchor in slugs, f"{path}#{anchor}"
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()
