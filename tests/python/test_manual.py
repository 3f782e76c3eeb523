"""Runs every command and snippet of the README, the tutorials and the Python reference, and the notebook."""

import os
import re
import subprocess
import sys
import unittest
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from support import COMMAND, ROOT, PackageTest

# CI has run these already, to get this far.
BUILDS = re.compile(r"^(tools/(quickstart|test)|pip install|git clone|sudo apt install)\b.*$", re.MULTILINE)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


class Manual(PackageTest):
    def follow(self, page):
        """A block that begins with a file's name in a comment is saved as that file. Text is the output so far."""
        namespace, output, ran = {}, "", 0
        variables = os.environ | {"PATH": f"{COMMAND.parent}:{os.environ['PATH']}"}
        for language, text in blocks(page):
            if name := re.match(r"# (\S+\.\w+)\n", text):
                Path(name[1]).write_text(text)
            elif language == "sh":
                script = BUILDS.sub("", text.replace("tools/quickstart", "lyapsim run six-state"))
                done = subprocess.run(
                    ["bash", "-ec", script], env=variables, capture_output=True, text=True, check=False
                )
                self.assertEqual(done.returncode, 0, text + done.stderr)
                output, ran = output + done.stderr + done.stdout, ran + 1
            elif language == "python":
                exec(text, namespace)
                ran += 1
            else:
                self.assertEqual(language, "text")
                self.assert_shown(text, output)
        self.assertGreater(ran, 2)

    def assert_shown(self, text, output):
        """But for the time and the hardware. Another instruction set may change a run's last digits."""

        def words(lines):
            return re.sub(r": [\d.]+ m?s on the .*", "", lines).split()

        def alike(shown, real):
            try:
                return abs(float(shown.replace(",", "")) / float(real.replace(",", "")) - 1) < 0.02
            except (ValueError, ZeroDivisionError):
                return shown == real

        real = [words(line) for line in output.splitlines()]
        for line in filter(None, map(words, text.splitlines())):
            self.assertTrue(
                any(len(line) == len(one) and all(map(alike, line, one)) for one in real), f"{line} is not in\n{output}"
            )

    def test_the_readme(self):
        self.follow("README.md")

    def test_the_first_tutorial(self):
        self.follow("docs/tutorial.md")

    def test_the_tutorial_on_equations(self):
        self.follow("docs/equations-tutorial.md")

    def test_the_tutorial_on_tuning(self):
        self.follow("docs/studies-tutorial.md")

    def test_the_tutorial_on_learners_that_act(self):
        self.follow("docs/acting-tutorial.md")

    def test_the_python_reference(self):
        self.follow("docs/python.md")

    def test_the_notebook_bears_out_its_text(self):
        notebook = nbformat.read(ROOT / "examples/double-q.ipynb", as_version=4)
        check = """
q, same, doubled, averaged = (a.empirical.mse.value for a in result)
assert 0.9 < averaged / q < 1.1 and doubled / q > 1.2 and same / q > 1.05
assert [a.verdict for a in result] == ["agrees"] * 4
assert abs(result[3].prediction.trace / result[0].prediction.trace - 1) < 1e-3
"""
        notebook.cells.append(nbformat.v4.new_code_cell(check))
        os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        NotebookClient(notebook, timeout=300).execute()

    def test_every_link_leads_somewhere(self):
        for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
            for target, anchor in re.findall(
                r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub(r"`.*?`", "", page.read_text())
            ):
                path = page.parent / target if target else page
                self.assertTrue(path.exists(), f"{page.name}: {target}")
                headings = re.findall(r"^#+ (.*)$", path.read_text(), re.MULTILINE) if anchor else [""]
                anchors = [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
                self.assertIn(anchor, anchors, f"{page.name}: {target}")


if __name__ == "__main__":
    unittest.main()
