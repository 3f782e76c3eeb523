"""The report in a real browser, its figures, and summary.csv."""

import csv
import json
import re
import subprocess
import unittest
from xml.etree import ElementTree

from program import EXAMPLES, SMALL, ProgramTest, document, lyapsim, need_package, need_program

HOSTILE = ["<img src=x onerror=a()>", "`touch hit`", "=1+1", "a\\n\\\"'b", "$x_1^{2}&#x41;@y%s"]


class Report(ProgramTest):
    @classmethod
    def setUpClass(cls):
        need_program("gnuplot")

    def open_page(self):
        playwright = need_package("playwright.sync_api").sync_playwright().start()
        self.addCleanup(playwright.stop)
        page = playwright.chromium.launch(executable_path=need_program("chromium")).new_page()
        self.events = []
        page.on("request", lambda request: request.url.startswith("data:") or self.events.append(request.url))
        page.on("console", lambda message: self.events.append(message.text))
        page.on("pageerror", self.events.append)
        page.goto((self.folder / "report.html").as_uri())
        return page

    def assert_quiet(self):
        self.assertEqual(self.events, [(self.folder / "report.html").as_uri()])

    def text_of(self, figure):
        return "".join(ElementTree.parse(self.folder / "figures" / f"{figure}.svg").getroot().itertext())

    def test_extended_the_page_shows_the_result_and_asks_for_nothing(self):
        algorithms = ["-a", "snr", "-a", "polsa-d:zeta=0.5/1", "-a", "nesa:zeta=30"]
        result = document("run", "six-state", *SMALL, *algorithms, "--out", self.folder, "--coordinate", "6,6", env={})
        page = self.open_page()
        rows = [row.split("\t") for row in page.locator("#summary tr").all_inner_texts()[1:]]
        for row, algorithm in zip(rows, result["algorithms"], strict=True):
            self.assertEqual((row[0], row[-1]), (algorithm["label"], algorithm["verdict"]))
            self.assertIn(algorithm["comparison"]["sentence"], page.inner_text("body"))
            if algorithm["verdict"] != "diverged":
                self.assertEqual(row[1], f"{algorithm['prediction']['trace']:,.0f}")
                self.assertEqual(row[2], f"{algorithm['empirical']['trace']['value']:,.0f}")
        figures = page.eval_on_selector_all("figure", "all => all.map(f => [f.id, f.firstChild.naturalWidth])")
        own = [
            f"algorithm0-{name}"
            for name in (
                "covariance",
                "mse",
                "bias",
                "quantiles",
                "eigenvalues",
                "histogram-17",
                "predicted",
                "measured",
                "ellipses",
            )
        ]
        self.assertLessEqual({*own, "sweep-mse-zeta", "bellman-error", "trajectories", "coupling"}, set(dict(figures)))
        for name, width in figures:
            self.assertGreater(width, 0)
            self.assertTrue((self.folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF"))
        self.assertIn("Too few replications are left", page.inner_text("body"))
        page.set_viewport_size({"width": 360, "height": 700})
        self.assertLessEqual(page.evaluate("document.documentElement.scrollWidth"), 360)
        self.assertTrue(page.pdf().startswith(b"%PDF"))
        self.assert_quiet()
        again = document(*page.inner_text("pre").split()[1:])
        self.assertEqual(again["algorithms"], result["algorithms"])

    def test_a_limit_read_off_a_logarithmic_axis_is_the_prediction(self):
        for problem in ("six-state", "linear:condition=300", "linear:dimension=1,noise=3"):
            result = document("run", problem, *SMALL, "-a", "snr", "--out", self.folder, "--overwrite", env={})
            svg = (self.folder / "figures/algorithm0-covariance.svg").read_text()
            ticks = re.findall(r"d='M[\d.]+,([\d.]+) L[\d.]+,\1  '/>.*\n.*>10</tspan><[^>]*>(-?\d+)<", svg)
            (low, first), (high, last) = (map(float, ticks[k]) for k in (0, -1))
            height = float(re.search(r"dasharray.* L[\d.]+,([\d.]+)  '/>", svg)[1])
            read = 10 ** (first + (last - first) * (height - low) / (high - low))
            self.assertAlmostEqual(read / result["algorithms"][0]["prediction"]["trace"], 1, delta=0.01)

    def test_thirteen_algorithms_fit_the_key_and_a_diverged_one_leaves_the_frame(self):
        rules = [
            "-a",
            "sa:offset=200,exponent=1,gain=" + "/".join(map(str, range(100, 210, 10))),
            "-a",
            "nesa:zeta=3",
            "-a",
            "watkins:exponent=0.6",
        ]
        result = document("run", "six-state", *SMALL, *rules, "--out", self.folder, env={})
        svg = (self.folder / "figures/covariance.svg").read_text()
        height = float(re.search(r'viewBox="0 0 \d+ (\d+)"', svg)[1])
        places = re.findall(r'translate\(([-\d.]+),([-\d.]+)\)"[^>]*>\s*<text>(?:<tspan[^>]*>)?\u03c1=', svg)
        self.assertEqual(len(places), 13)
        self.assertTrue(all(0 < float(x) < 200 and float(y) < height for x, y in places), places)
        self.assertGreater(max(filter(None, result["algorithms"][11]["checkpoints"]["trace"])), 1e50)
        self.assertLess(max(map(int, re.findall(r">10</tspan><[^>]*>(-?\d+)<", svg))), 9)
        self.assertIn("\u03c1=0.6: watkins", self.text_of("covariance"))

    def test_extended_users_text_stays_text(self):
        model = self.folder / "=<b>`touch hit`'\"\\.csv"
        with model.open("w") as file:
            rows = [[s, "a", t, 0.2, k] for s in HOSTILE for k, t in enumerate(HOSTILE)]
            csv.writer(file).writerows([["state", "action", "next_state", "probability", "reward"], *rows])
        shown = [word for k in range(5) for word in ("--coordinate", k)]
        result = document("run", model, "--discount", 0.5, *SMALL, "-a", "snr", "--out", self.folder, *shown, env={})
        page = self.open_page()
        self.assertEqual(page.inner_text("h1"), str(model))
        for k, state in enumerate(result["problem"]["states"]):
            self.assertIn(state, HOSTILE)
            self.assertIn(state, page.inner_text("body"))
            self.assertIn(state, self.text_of(f"algorithm0-histogram-{k}"))
            pdf = self.folder / "figures" / f"algorithm0-histogram-{k}.pdf"
            printed = subprocess.check_output([need_program("pdftotext"), pdf, "-"], text=True)
            self.assertIn(state.replace(" ", ""), printed.replace(" ", ""))
        self.assert_quiet()
        self.assertFalse(any(folder.joinpath("hit").exists() for folder in (self.folder, self.folder.cwd())))
        with (self.folder / "summary.csv").open() as file:
            self.assertFalse([cell for row in csv.reader(file) for cell in row if cell[:1] in ("=", "+", "@")])

    def test_without_gnuplot_the_results_stay_and_the_report_can_be_made_later(self):
        done = lyapsim("run", "td", *SMALL, "-a", "snr", "-a", "sa:gain=20,offset=20", "--out", self.folder)
        self.assertEqual(done.returncode, 0)
        self.assertIn("apt install gnuplot-nox", done.stderr)
        self.assertEqual(lyapsim("report", self.folder, env={}).stderr, "")
        self.assertIn("exact at n", self.text_of("algorithm1-covariance"))
        result = json.loads((self.folder / "result.json").read_text())
        with (self.folder / "summary.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["algorithm"] == "sa:gain=20,offset=20"]
        self.assertEqual([float(row["trace"]) for row in rows], result["algorithms"][1]["checkpoints"]["trace"])
        self.assert_refused(["report", self.folder, "--coordinate", 9], "no coordinate")
        self.assert_refused(["report", self.folder / "figures"], "result.json")

    def test_extended_every_example_runs_shortened(self):
        examples = [path for path in EXAMPLES.iterdir() if path.suffix in (".toml", ".json", ".csv")]
        self.assertGreaterEqual(len(examples), 9)
        for example in examples:
            options = ["--discount", 0.6] if example.suffix == ".csv" else []
            with self.subTest(example.name):
                result = document("run", example, *options, "--iterations", 200, "--replications", 8)
                self.assertEqual(result["algorithms"][0]["empirical"]["iteration"], 200)


if __name__ == "__main__":
    unittest.main()
