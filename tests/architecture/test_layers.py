"""Holds the source to the order of folders that docs/architecture.md gives, and to what it says each may not do."""

import os
import re
import subprocess
import unittest
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
SOURCES = {
    str(path.relative_to(ROOT)): path.read_text()
    for top in ("include", "kernels", "host", "tools", "python")
    for path in (ROOT / top).rglob("*")
    if path.suffix in (".cpp", ".hpp", ".cu", ".cuh")
}
ORDER = re.findall(r"^\| `([\w/]+)` \|", (ROOT / "docs/architecture.md").read_text().split("\n## ")[0], re.M)


def folder_of(path):
    whole = "include/" + path if path.startswith("lyapsim/") else path
    return next((folder for folder in ORDER if whole.startswith(folder + "/")), None)


def includes(text):
    return re.findall(r'^#include "(.*)"', text, re.M)


def faults(sources):
    found = []
    for path, text in sources.items():
        for other in map(folder_of, includes(text)):
            if ORDER.index(other) > ORDER.index(folder_of(path)):
                found.append(f"{path} includes {other}, which comes after it")
        if reaches(sources, path, path, set()):
            found.append(f"{path} includes itself in the end")
        code = re.sub(r"//.*", "", text)
        if not path.startswith("tools/"):
            words = " ".join(re.findall(r'"(?:[^"\\\n]|\\.)*"', code))
            words = re.sub("--default-settings|--headless --convert-to", "", words)  # gnuplot's and LibreOffice's
            if re.search(r"[\s\"(`](--[a-z]|-a )", words):
                found.append(f"{path} spells a flag")
            if re.search(r"\b(std::(cout|cerr|clog)|printf|fmt::print|puts)\b", code):
                found.append(f"{path} prints")
    return found


def reaches(sources, path, goal, seen):
    for name in includes(sources.get(path, "")):
        header = "include/" + name if name.startswith("lyapsim/") else name
        if header == goal or (header not in seen and not seen.add(header) and reaches(sources, header, goal, seen)):
            return True
    return False


class Layers(unittest.TestCase):
    def test_the_table_has_every_folder_and_no_other(self):
        self.assertEqual(set(ORDER), set(map(folder_of, SOURCES)))

    def test_the_source_keeps_to_them(self):
        self.assertEqual(faults(SOURCES), [])

    def test_each_kind_of_fault_is_found(self):
        for path, line, fault in [
            ("host/theory/built_in/theory.hpp", '#include "host/simulate/backends.hpp"', "comes after it"),
            ("kernels/cuda/path.hpp", '#include "host/base/text/number.hpp"', "comes after it"),
            ("host/simulate/plan/plan.hpp", '#include "host/simulate/plan/simulator.hpp"', "includes itself"),
            ("host/theory/allowance.cpp", 'auto text = "Use --full-theory.";', "spells a flag"),
            ("host/theory/allowance.cpp", "std::cerr << 1;", "prints"),
        ]:
            self.assertRegex("\n".join(faults(SOURCES | {path: f"{SOURCES[path]}\n{line}\n"})), fault)

    def test_editing_a_rule_compiles_no_reader_and_no_report_again(self):
        listed = subprocess.run(
            ["ninja", "-C", os.environ["LYAPSIM_BUILD"], "-t", "deps"], capture_output=True, text=True, check=True
        )
        rule = re.compile(r"/kernels/rules/(?!description\.hpp)")
        read = [files for files in listed.stdout.split("\n\n") if files.startswith("host/") and rule.search(files)]
        host = {name for files in read for name in re.findall(r"/host/([\w/]+\.cpp)$", files, re.M)}
        self.assertEqual(host, {"model/algorithms/built_in_rules.cpp"})


if __name__ == "__main__":
    unittest.main()
