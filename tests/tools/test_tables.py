"""Data as statisticians keep it, and the formats that are named but not read."""

import gzip
import re
import resource
import shlex
import subprocess
import unittest
import zipfile

import numpy as np
from program import DATA, PROGRAM, ProgramTest, document, lyapsim, need_package
from test_cases import CASES, FIT, words

QUICK = ["-a", "snr", "--iterations", 10]


class Files(ProgramTest):
    def problem(self, *arguments):
        return document("predict", *arguments, *QUICK)["problem"]

    def assert_fit(self, problem, x, y, labels):
        self.assertEqual(problem["labels"], labels)
        np.testing.assert_allclose(problem["theta_star"], np.linalg.lstsq(np.array(x, float), y)[0], rtol=1e-9)


class DataTables(Files):
    X, Y = [2.1, 1.5, 4, 0.2, 3], [3, 2.2, 6.3, 1, 4.1]

    def test_a_table_gives_one_fit_however_it_is_saved(self):
        rows = list(zip(self.X, self.Y, strict=True))
        wide = {ord(c): ord(c) + 0xFEE0 for c in "0123456789."}
        plain = "".join(f"{x},{y}\n" for x, y in rows)
        texts = [
            (CASES / "write-table.txt").read_text(),
            "x\ty\n" + "".join(f"{k}\t{x}\t{y}\n" for k, (x, y) in enumerate(rows, 1)),
            '"x","y"\n' + "".join(f'"car {k}",{x},{y}\n' for k, (x, y) in enumerate(rows)),
            "x,y\n" + plain.translate(wide),
            f"Here is the table:\n\n```csv\nx,y\n{plain}```\n",
            "| x | y |\n|--:|---|\n" + "".join(f"| {x} | {y} |\n" for x, y in rows),
        ]
        for text in texts:
            with self.subTest(text):
                problem = self.problem(self.write("t.txt", text), *FIT)
                self.assert_fit(problem, np.c_[np.ones(5), self.X], self.Y, ["intercept", "x"])
        self.assertIn("the row's name", words("inspect", CASES / "write-table.txt", *FIT))

    def test_a_matrix_from_r_loses_its_row_names(self):
        features = self.write("phi.txt", '"V1" "V2"\n"1" 1 0\n"2" 0.5 0.5\n"3" 0 1\n')
        model = [DATA / "td-three-state.json", "--array"]
        expected = self.problem(*model, "features=[[1,0],[0.5,0.5],[0,1]]")
        self.assertEqual(self.problem(*model, f"features={features}")["theta_star"], expected["theta_star"])

    def test_a_named_column_of_words_is_a_factor(self):
        x = np.c_[np.ones(5), np.arange(1, 6), [0, 1, 0, 1, 0]]
        y = [2.1, 2.9, 4.2, 4.4, 6.3]
        warning = words("inspect", CASES / "factor.csv", *FIT)
        self.assertIn("'group' holds no numbers, and was not used", warning)
        advice = re.search(r"--columns \S+(?=\.)", warning)[0].split()
        self.assert_fit(self.problem(CASES / "factor.csv", *FIT, *advice), x, y, ["intercept", "dose", "group=south"])
        self.assert_fit(self.problem(CASES / "factor.csv", *FIT), x[:, :2], y, ["intercept", "dose"])

    def test_a_whole_number_is_one_level_with_or_without_its_point(self):
        table = self.write("t.csv", "v,y\n4,1\n4.0,3\n10.00,7\n10,9\n")
        problem = self.problem(table, *FIT, "--columns", "factor(v)")
        self.assert_fit(problem, np.c_[np.ones(4), [0, 0, 1, 1]], [1, 3, 7, 9], ["intercept", "v=10"])

    def test_levels_that_look_alike_get_a_warning(self):
        alike = [
            ("north", "NORTH"),
            ("north", "north."),
            ("north", "<b>north</b>"),
            ("\u00e9t", "\u00e8t"),
            ("n", "\uff4e"),
        ]
        for one, other in [*alike, ("A+", "A-"), ("v1.1", "v11")]:
            table = self.write("t.csv", f"g,y\n{one},1\n{other},2\n{one},3\n{other},5\n")
            said = words("predict", table, *FIT, "--columns", "g", *QUICK)
            self.assertEqual("Spell them alike" in said, (one, other) in alike, other)

    def test_an_accent_is_one_character_or_two(self):
        table = self.write("t.csv", "re\u0301gion,y\nb,1\n\u00e9t,2\nb,3\ne\u0301t,8\n")
        found = document("predict", table, *FIT, "--columns", "r\u00e9gion", *QUICK)["problem"]
        np.testing.assert_allclose(found["theta_star"], [2, 3])

    def test_extended_factors_and_two_words_give_the_sandwich_of_statsmodels(self):
        pandas, formulas = need_package("pandas"), need_package("statsmodels.formula.api")
        dice, n = np.random.default_rng(1), 400
        frame = pandas.DataFrame(
            {
                "year": dice.integers(1990, 2025, n),
                "site": dice.choice(["west", "East side", "north", "yes"], n),
                "gears": dice.choice([10, 4, 6], n),
                "dose": dice.exponential(50, n),
            }
        )
        score = 0.03 * (frame.year - 2005) + (frame.site == "north") - 0.01 * frame.dose
        frame["y"] = score + dice.normal(size=n) * (1 + frame.gears / 5)
        frame["dead"] = (dice.random(n) < 1 / (1 + np.exp(-score))).astype(int)
        frame["fate"] = np.where(frame.dead, "dead", "alive")
        frame.loc[dice.choice(n, 30), "dose"] = np.nan
        frame.loc[dice.choice(n, 10), "site"] = None
        frame.to_csv(self.folder / "d.csv")
        options = ["--intercept", "--columns", "site,factor(gears),year,dose", "--drop-missing"]
        for response, model in (
            ("y", formulas.ols("y ~ site + C(gears) + year + dose", frame)),
            ("fate", formulas.logit("dead ~ site + C(gears) + year + dose", frame)),
        ):
            fit = model.fit(cov_type="HC0", **({"disp": 0, "tol": 1e-13} if response == "fate" else {}))
            problem = self.problem(self.folder / "d.csv", "--response", response, *options)
            self.assertEqual(problem["labels"][1:6], ["site=north", "site=west", "site=yes", "gears=6", "gears=10"])
            np.testing.assert_allclose(problem["theta_star"], fit.params, rtol=1e-8)
            expected = fit.nobs * fit.cov_params().to_numpy()
            scale = np.outer(*[np.sqrt(expected.diagonal())] * 2)
            np.testing.assert_allclose(problem["optimal_covariance"] / scale, expected / scale, atol=1e-8, rtol=0)
        said = words("inspect", self.folder / "d.csv", "--response", "fate", *options, "-a", "snr")
        self.assertIn("'alive' is 0 and 'dead' is 1", said)

    def test_missing_values_are_counted_and_may_be_dropped(self):
        table = self.write("t.csv", "x,g,note,y\n1,a,,2\nNA,c,,3\n2,b,,\n3,b,,5\n4,a,,4\n5,b,,9\n6,,,1\n")
        arguments = [table, *FIT, "--columns", "x,g"]
        counts = "3 of the 7 rows: 1 in 'x', 1 in 'g' and 1 in 'y'"
        self.assert_refused(["inspect", *arguments], "line 3", counts, "--drop-missing")
        x = [[1, 1, 0], [1, 3, 1], [1, 4, 0], [1, 5, 1]]  # the level c goes with its row
        self.assert_fit(self.problem(*arguments, "--drop-missing"), x, [2, 5, 4, 9], ["intercept", "x", "g=b"])

    def test_a_refusal_names_the_true_cause(self):
        for text, options, *phrases in [
            ("x,y\n1,2\n(3),4\n", FIT, "line 3", "brackets"),
            ("x,y\n[1],2\n[3],4\n", [*FIT, "--columns", "x"], "line 2", "brackets"),
            ("x,y\n$5,2\n$6,4\n", [*FIT, "--columns", "x"], "the sign '$'"),
            ("x,y\n5 kg,2\n6 kg,4\n", FIT, "followed by 'kg'"),
            ("x,y\nkg,m\n1,2\n3,4\n", FIT, "line 2", "row of units"),
            ("x,y\n1,2\nmany,4\n", FIT, "line 3", "'many'", "factor(x)"),
            ("v,y\n1.1,2\n1.10,4\n", [*FIT, "--columns", "factor(v)"], "line 3", "both '1.1' and '1.10'"),
            ("v,y\n007,2\n7,4\n", [*FIT, "--columns", "factor(v)"], "line 3", "both '007' and '7'"),
            ("x,y\n1,a\n2,b\n3,c\n", FIT, "'a', 'b' and 'c'", "two words"),
            ("g,y\na,1\na,2\n", [*FIT, "--columns", "g"], "holds only 'a'"),
            ("x,y\n1,5,2\n2,5,3\n", FIT, "3 values"),
            ('x y\n"1" 1 2\n"1" 2 3\n', FIT, "repeats the name"),
            ("height,weight\n1,2\n3,4\n", [], "'height' and 'weight'", "--response weight"),
            ("A title, with a comma\n\nh;w\ncm;kg\n1,5;2\n", [], "'h' and 'w'"),
            ("height weight\n1 2\n3 4\n", ["--response", "y"], "only 'height' and 'weight'"),
            ("y\n1\n2\n", [], "--response y"),
            ("state,action,next_state,probability,reward\n,,,%,EUR\n0,0,0,1,1\n", [], "row of units"),
            ((CASES / "no-reward.csv").read_text(), ["--discount", 0.8], "no reward or cost column"),
        ]:
            with self.subTest(text):
                arguments = ["inspect", self.write("t.csv", text), *options]
                self.assert_refused(arguments, *phrases)
                self.assertNotIn("no header", lyapsim(*arguments).stderr)
        self.assert_refused(["inspect", self.write("t.csv", "1,2\n3,4\n")], "no header")

    def test_very_many_levels_are_refused_before_the_rest_is_read(self):
        table = self.write("t.csv", "id,x,y\n" + "".join(f"p{k},{k % 7},1\n" for k in range(5000)) + '"unclosed')
        self.assert_refused(["inspect", table, *FIT, "--columns", "x,id"], "line 1002", "'id'", "1,000 different")

    def test_extended_memory_grows_in_proportion_to_the_rows(self):
        def peak(rows, header, line, *options):
            table = self.write("t.txt", header + "".join(line.format(k, k % 5, k * k % 11) for k in range(rows)))
            self.assertEqual(lyapsim("predict", table, *options, *QUICK).returncode, 0)
            return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss  # of the largest so far

        sizes = [
            max(
                peak(rows, "g x y\n", '"{0}" level{1} {2} {0}\n', *FIT, "--columns", "g,x"),
                peak(rows, "", "{0} 1:{1} 7:{2}\n"),
            )
            for rows in (100_000, 200_000, 400_000)
        ]
        self.assertLess(sizes[2] - sizes[1], 2.5 * (sizes[1] - sizes[0]))  # a square would give 4


class Libsvm(Files):
    def test_the_sample_has_two_predictors(self):
        x, y = [[0.5, 1], [0.7, 0], [0, -0.2], [-0.1, 0.4]], [1, -1, 1, -1]
        self.assert_fit(self.problem(CASES / "small.libsvm"), x, y, ["x1", "x2"])
        self.assertEqual(self.problem(CASES / "small.libsvm", "--columns", "x2")["labels"], ["x2"])
        expected = self.problem(CASES / "small.libsvm", "--loss", "logistic")["theta_star"]
        text = "# classes 2 and 4\r\n4 qid:1 9:1\t0:.5 # one\r\n2 0:7e-1 3:0\r\n\r\n4 9:-0.2\r\n2 0:-0.1 9:0.4"
        other = self.problem(self.write("t", text), "--loss", "logistic")
        self.assertEqual((other["labels"], other["theta_star"]), (["x0", "x9"], expected))

    def test_a_fault_is_named_with_its_line(self):
        many = " ".join(f"{k}:1" for k in range(1, 3000))
        for line, phrase in (
            ("1 1:2 1:3", "twice"),
            ("1,2 1:3", "'1,2'"),
            ("1 1:nan", "'1:nan'"),
            ("1 " + many, "2,000"),
        ):
            self.assert_refused(["inspect", self.write("t", f"1 1:1\n{line}\n")], "line 2", phrase)


class OtherFormats(Files):
    def converted(self, path, name):
        """By the very command that the refusal gives."""
        done = lyapsim("inspect", path)
        self.assertEqual(done.returncode, 2)
        self.assertIn(name, done.stderr)
        command = done.stderr[done.stderr.index("lyapsim convert") :].replace("lyapsim", shlex.quote(PROGRAM), 1)
        subprocess.run(command, shell=True, check=True, cwd=self.folder)
        return self.folder / f"{path.name}.csv"

    def test_cassandras_format_is_converted(self):
        table = self.converted(CASES / "cassandra.mdp", "Cassandra")
        self.assertIn("--discount 0.9", table.read_text())
        values = np.linalg.solve(np.eye(2) - 0.9 * np.array([[0.3, 0.7], [1, 0]]), [1, 0])
        np.testing.assert_allclose(self.problem(table, "--discount", 0.9)["values"], values)

    def test_every_form_of_cassandras_statements(self):
        text = """discount : 0.5 # a comment
            values: cost
            states: a b
            actions: stay go jump
            observations: 2
            start include: a
            T:stay
            identity
            T: go uniform
            T: go : b
            1 0
            T: jump : * : b 1.0
            O: * : * : * 0.5
            O: go
            0.5 0.5 0.5 0.5
            R: * : * : * : * 1
            R: 1 : a : b 3 3
            R: jump : b
            4 4 5 5
        """
        rows = self.converted(self.write("m.pomdp", text), "Cassandra").read_text().splitlines()
        expected = ["a,stay,a,1,1", "a,go,a,0.5,1", "a,go,b,0.5,3", "a,jump,b,1,1", "b,stay,b,1,1", "b,go,a,1,1"]
        self.assertEqual(rows[-8:], ["state,action,next_state,probability,cost", *expected, "b,jump,b,1,5"])
        self.assertIn("a,go,b,0.5,3.5\n", lyapsim("convert", self.write("m.pomdp", text.replace("3 3", "3 4"))).stdout)

    def test_prisms_transitions_are_converted_with_their_rewards(self):
        model = self.write("m.tra", (CASES / "prism.tra").read_text())
        self.assertEqual(self.problem(self.converted(model, "PRISM"), "--discount", 0.5)["values"], [0, 0])
        self.write("m.srew", '# Reward structure "r"\n2 1\n1 2\n')
        self.write("m.trew", "2 3 1\n0 0 1 10\n")
        values = np.linalg.solve(np.eye(2) - 0.5 * np.array([[0.3, 0.7], [1, 0]]), [7, 2])
        np.testing.assert_allclose(self.problem(self.converted(model, "PRISM"), "--discount", 0.5)["values"], values)
        self.write("m.srew", "")
        self.assert_refused(["convert", model], "m.srew is empty")
        self.write("m.srew", "2 0\n")
        self.assert_refused(["convert", self.write("m.tra", "2 3 4\n0 0 0 1\n")], "declares 4")

    def test_spreadsheets_and_compressed_files_are_named(self):
        with zipfile.ZipFile(self.folder / "book.xlsx", "w") as book:
            book.writestr("[Content_Types].xml", "<Types/>")
        with zipfile.ZipFile(self.folder / "book.ods", "w") as book:
            book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        (self.folder / "book.xls").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))
        (self.folder / "t.csv.gz").write_bytes(gzip.compress(b"x,y\n1,2\n"))
        for name in ("book.xlsx", "book.ods", "book.xls"):
            self.assert_refused(["inspect", self.folder / name, *FIT], "spreadsheet", "as CSV")
        self.assert_refused(["inspect", self.folder / "t.csv.gz", *FIT], "gzip -dc", "> t.csv")


if __name__ == "__main__":
    unittest.main()
