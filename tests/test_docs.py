import doctest
import http.server
import json
import re
import runpy
import shlex
import threading
from pathlib import Path

import pytest

from lpt_flows.cli import main

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python") and page != TUTORIAL], ids=name)
def test_python_examples_run(page, capsys):
    exec("\n".join(code for _, code in blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_the_examples_of_the_reference_print_what_they_show():
    # A docstring's example may use the names of its own module.
    imports = "import numpy as np\nfrom lpt_tasks import *\nfrom lpt_tasks.theory import *"
    names = {}
    exec(imports, names)
    examples = "\n".join(code for _, code in blocks(DOCS / "reference/functions.md", "pycon"))
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(examples, names, "", "", 0))
    assert attempted and not failed


@pytest.fixture
def messages(monkeypatch):
    """What a webhook on loopback has received. The tutorial's job finds its address in ALARM_URL."""
    received = []

    class Webhook(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"])
            self.send_response(200)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Webhook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("ALARM_URL", f"http://127.0.0.1:{server.server_port}/")
        yield received
        server.shutdown()


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows_and_sends_each_alarm_once(tmp_path, monkeypatch, capsys, messages):
    monkeypatch.chdir(tmp_path)
    names, exit_codes = {}, []
    for language, text in blocks(TUTORIAL, "python|toml|console"):
        if language == "python":
            exec(text, names)
        elif language == "toml":
            Path("nightly.toml").write_text(text)
        else:
            command, *shown = text.splitlines()
            exit_codes.append(main(shlex.split(command.removeprefix("$ lpt "))))
            printed = " ".join("".join(capsys.readouterr()).split())
            for line in shown:
                assert line == "..." or " ".join(line.split()) in printed
    assert exit_codes == [0, 0, 0, 0, 0, 3, 3, 0]
    misjoin, wrong_unit = messages
    assert "air_time lost its relation to distance" in misjoin and "where carrier is DL" in wrong_unit
    assert Path("flights.html").exists()


def test_the_readme_quotes_the_tutorial():
    quoted = re.findall(r"(?:^> .*\n)+", (ROOT / "README.md").read_text("utf-8"), re.M)
    tutorial = " ".join(TUTORIAL.read_text("utf-8").split())
    assert quoted and all(" ".join(quote.replace("> ", "").split()) in tutorial for quote in quoted)


def test_the_generated_pages_are_up_to_date():
    for path, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert path.read_text("utf-8") == text, "Run `python docs/generate.py`."


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_a_page_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
