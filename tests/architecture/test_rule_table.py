"""The manual's table of rules is made from their files. With --write, this script makes it anew."""

import re
import sys
import unittest
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/algorithms.md"


def row_of(name):
    text = (ROOT / f"gallery/{name}.rule").read_text()
    summary, step, source = re.match(r"# (.*)\n# Step: (.*)\n# Source: (.*)\n", text).groups()
    return f"| [`{name}`](../gallery/{name}.rule) | {summary} | {step} | {source} |\n"


def page_with_table():
    kernels = "".join(path.read_text() for path in (ROOT / "kernels/rules").iterdir())
    names = {kind: name for kind, name in re.findall(r'struct (\w+) : RuleDefaults {\n.*kName = "(.*)"', kernels)}
    listed = [names[kind] for kind in re.split(r",\s+", re.search(r"BuiltInRules = RuleList<([^>]*)>", kernels)[1])]
    rows = "".join(row_of(name) for name in listed if (ROOT / f"gallery/{name}.rule").exists())
    return re.sub(r"(\| --- .*\n)(\|.*\n)*", lambda table: table[1] + rows, PAGE.read_text(), count=1)


class RuleTable(unittest.TestCase):
    def test_it_is_what_the_rules_say_of_themselves(self):
        self.assertEqual(PAGE.read_text(), page_with_table(), f"Run: python3 {__file__} --write")


if __name__ == "__main__":
    PAGE.write_text(page_with_table()) if sys.argv[1:] == ["--write"] else unittest.main()
