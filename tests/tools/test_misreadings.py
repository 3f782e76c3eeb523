"""Inputs that could be misread in silence, each against NumPy or a closed form."""

import csv
import io
import itertools
import unittest

import numpy as np
from program import DATA, NO_COMPILER, SMALL, ProgramTest, document, lyapsim, need_module

CASES = DATA / "cases"


class Rows(ProgramTest):
    def fitted(self, text, *options):
        found = document("predict", self.write("t.csv", text), "--response", "y", "-a", "snr", *options)
        return np.array(found["problem"]["theta_star"]), " ".join(found["warnings"])

    def notes(self, *options):
        return " ".join(lyapsim("inspect", self.folder / "t.csv", "--response", "y", *options).stdout.split())

    def test_a_row_that_begins_with_a_hash_is_data_unless_its_first_column_holds_numbers(self):
        colours = (CASES / "hash-rows.csv").read_text()
        for text in (colours, colours + "# a comment, with, commas\n#colour,x,y\n", colours.replace(",", ";")):
            for options in ([], ["--columns", "x"]):
                self.assertAlmostEqual(self.fitted(text, *options)[0][0], 73.5 / 55)
        self.assertIn("were read as data, and there are 2", self.notes())
        dirty = self.write("dirty.csv", colours.replace("#ff0000,1,1", "#ff0000,1,about 1"))
        self.assert_refused(["predict", dirty, "--response", "y"], "line 2", "'about 1'")
        self.assertAlmostEqual(self.fitted("id,x,y\n#1,1,2\n#2,2,5\n")[0][0], 12 / 5)
        self.assertEqual(len(self.fitted(colours, "--columns", "colour")[0]), 4)
        self.assertIn("read as data", self.fitted("id,x,y\n1,1,2\n#2,2,5\n", "--columns", "x")[1])
        self.assertAlmostEqual(self.fitted("x,y\n1,2\n#7,100\n2,5\n")[0][0], 12 / 5)
        self.assertIn("Line 3 begins with #, and was left out", self.notes())

    def test_a_last_row_of_totals_is_left_out_in_any_language(self):
        text = (CASES / "total.csv").read_text()
        data = np.loadtxt(text.splitlines()[1:-1], delimiter=",", usecols=(1, 2, 3))
        expected = np.linalg.lstsq(np.column_stack([np.ones(len(data)), data[:, :2]]), data[:, 2], rcond=None)[0]
        for label in ("Total", "Summe", "合計", ""):
            theta, warnings = self.fitted(text.replace("Total", label), "--columns", "x,z", "--intercept")
            np.testing.assert_allclose(sorted(theta), sorted(expected))
            self.assertIn("line 42 holds the totals", warnings)
        twice = self.fitted(text + "All,-4.9,24.1,46.2\n", "--columns", "x,z", "--intercept")[0]
        np.testing.assert_allclose(sorted(twice), sorted(expected))
        with_rate = "id,x,rate,y\na,1,0.5,2.1\nb,2,0.1,2.9\nc,4,0.3,4.2\nd,5,0.2,6.4\ne,7,0.9,7.3\n"
        self.assertEqual(list(self.fitted(with_rate + "Total,19,0.4,22.9\n")[0]), list(self.fitted(with_rate)[0]))
        by_chance = self.write("chance.csv", "id,x,y\na,1,0\nb,0,1\nc,0,0\nd,0,0\nf,1,1\n")
        self.assert_refused(["predict", by_chance, "--response", "y"], "line 6 holds the totals", "move it to the top")
        bare = self.write("bare.csv", "x,y\n1,2\n2,3\n4,9\n7,14\n")
        self.assert_refused(["predict", bare, "--response", "y"], "line 5 holds the totals", "move it to the top")

    def test_totals_with_other_summaries_below_are_refused_and_the_remedy_works(self):
        header, *rows, total = (CASES / "total.csv").read_text().splitlines()
        data = np.loadtxt(rows, delimiter=",", usecols=(1, 2, 3))
        summaries = [",".join([f.__name__, *map(str, f(data, axis=0).round(4))]) for f in (np.mean, np.min, np.max)]
        for below in (summaries[:1], summaries):
            table = self.write("summaries.csv", "\n".join([header, *rows, total, *below]))
            self.assert_refused(["predict", table, "--response", "y"], "line 42 holds the totals", "summaries below")
        as_data = np.vstack([data, np.loadtxt([total], delimiter=",", usecols=(1, 2, 3))])
        theta = self.fitted("\n".join([header, total, *rows]), "--columns", "x,z")[0]
        np.testing.assert_allclose(theta, np.linalg.lstsq(as_data[:, :2], as_data[:, 2], rcond=None)[0])

    def test_the_last_row_of_ordinary_or_centred_data_stays(self):
        centre_point = "run,a,b,y\nr1,-1,-1,-3\nr2,1,-1,1\nr3,-1,1,0\nr4,1,1,4\nr5,0,0,2\n"
        np.testing.assert_allclose(sorted(self.fitted(centre_point, "--intercept")[0]), [0.8, 1.5, 2])
        random = np.random.default_rng(1)
        for rows, centred, _ in itertools.product((5, 30, 3000), (False, True), range(4)):
            data = random.standard_normal((rows, 2))
            data = (data - centred * data.mean(axis=0)).round(2)
            theta, _ = self.fitted("name,x,y\n" + "".join(f"p,{x},{y}\n" for x, y in data), "--columns", "x")
            self.assertAlmostEqual(theta[0], data[:, 0] @ data[:, 1] / (data[:, 0] @ data[:, 0]))

    def test_a_columns_kind_does_not_depend_on_the_order_of_its_rows(self):
        header, *rows = (CASES / "bins.csv").read_text().splitlines(keepends=True)
        options = ["--columns", "band,x", "--intercept"]
        fits = [self.fitted(header + "".join(rows[k:] + rows[:k]), *options)[0] for k in range(3)]
        np.testing.assert_allclose(fits, [fits[0]] * 3)
        self.assertEqual(len(fits[0]), 4)
        typeset = header + "".join(rows) + "5\u00a0\u2013 9 kg,3,3\n"
        self.assertIn("are different levels", self.fitted(typeset, *options)[1])
        for rows in itertools.permutations(["$5,1\n", "$7,2\n", "unknown,4\n"]):
            prices = self.write("p.csv", "price,y\n" + "".join(rows))
            self.assert_refused(["predict", prices, "--response", "y", "--columns", "price"], "the sign '$'")

    def test_states_that_the_start_cannot_reach_are_left_out(self):
        model = [CASES / "island.csv", "--discount", 0.9, "--array", "start=0", "--sampling", "online"]
        found = document("predict", *model)
        values = np.linalg.solve(np.eye(2) - 0.9 * np.array([[0.5, 0.5], [1, 0]]), [0.5, 2])
        np.testing.assert_allclose(found["problem"]["theta_star"], values)
        self.assertIsNone(found["problem"]["values"][2])
        self.assertIn("left out: '2'", " ".join(found["warnings"]))


class Converting(ProgramTest):
    def converted(self, *arguments):
        done = lyapsim("convert", *arguments)
        self.assertEqual(done.returncode, 0, done.stderr)
        rows = csv.DictReader(line for line in io.StringIO(done.stdout) if not line.startswith("#"))
        return {(r["state"], r["next_state"]): (float(r["probability"]), float(r["reward"])) for r in rows}

    def test_one_of_prisms_reward_structures_must_be_chosen(self):
        self.assert_refused(["convert", CASES / "walk.tra"], "walk1.srew and walk2.srew", "--rewards 1")
        self.assert_refused(["convert", CASES / "walk.tra", "--rewards", 3], "walk3.srew")
        expected = {("0", "0"): (0.5, 0), ("0", "1"): (0.5, 0), ("1", "0"): (1, 7)}
        self.assertEqual(self.converted(CASES / "walk.tra", "--rewards", 2), expected)
        self.write("any.srew", "2 1\n1 7\n")
        self.assertEqual(self.converted(self.write("any.tra", "2 3\n1 0 1\n0 1 0.5\n0 0 0.5\n")), expected)

    def test_a_reward_is_its_mean_over_the_observations(self):
        text = (CASES / "seen.pomdp").read_text()
        by_entries = "O: * : low : dim 1\nO: wait : high uniform\nO: * : high : dim 0.2\nO: * : high : 1 0.8\n"
        for same in (text, text.replace("reward", "rewards"), text.replace("O: wait\n1 0\n0.2 0.8\n", by_entries)):
            found = self.converted(self.write("m.pomdp", same))
            self.assertEqual([reward for _, reward in found.values()], [0, 1.6, 0, 1.6])
        self.assert_refused(["convert", self.write("m.pomdp", text.replace("0.2 0.8", "0.2 0.2"))], "add up to 0.4")

    def test_reset_goes_to_the_start(self):
        for start, law in (("", [0.5, 0.5]), ("start: 0.1 0.9", [0.1, 0.9]), ("start exclude: a", [0, 1])):
            text = f"discount: 0.9\nstates: a b\nactions: go\n{start}\nT: go : a : b 1\nT: go : b reset\n"
            found = self.converted(self.write("m.mdp", text))
            self.assertEqual([found.get(("b", to), [0])[0] for to in "ab"], law)


class Arithmetic(ProgramTest):
    def measures(self, rule, *options, **how):
        job = ["run", CASES / "mean.problem", "-a", self.write("r.rule", "theta += f(theta) / n\n" + rule), *options]
        return document(*job, **how)["algorithms"][0]["empirical"]

    def test_nan_spreads_as_in_numpy_compiled_or_not(self):
        rule = "x = log(-1 - theta^2)\nv = vector(0, x, 5, x)\n"
        rule += "m = measure(vector(max(v), min(v), sign(x), argmax(v), argmin(v)))"
        for how in ({}, {"env": NO_COMPILER}):
            self.assertEqual(self.measures(rule, *SMALL, **how)["measures"]["m"]["mean"], [None, None, None, 1, 1])
        self.assert_refused(["run", CASES / "nan.problem", "-a", "sa"], "nan.problem", "not a finite number")

    def test_the_computed_argument_of_a_draw_is_checked(self):
        self.assert_refused(["run", CASES / "boltzmann.problem", "-a", "sa"], "line 3", "argument of a draw")
        for draw in (
            "bernoulli(1 + bad)",
            "integer(2 - bad / 2)",
            "student(1 - bad)",
            "categorical(vector(1 - bad, 0))",
        ):
            rule = f"bad = state(bernoulli(0.25))\nm = measure({draw})\nshare = measure(bad)"
            found = self.measures(rule, "--iterations", 10)
            self.assertAlmostEqual(found["failed"], 250, delta=5 * (1000 * 0.25 * 0.75) ** 0.5)
            self.assertEqual(found["measures"]["share"]["mean"], [0])
        # The search for the root begins at the edge of that range.
        edge = self.write("edge.problem", "d = 1\nf = 0.3 - bernoulli(theta)")
        self.assertAlmostEqual(document("predict", edge, "-a", "sa")["problem"]["theta_star"][0], 0.3, places=3)

    def test_the_slope_of_a_power_of_zero_is_zero(self):
        found = document("run", CASES / "poly.problem", "-a", "snr:offset=20", *SMALL)
        self.assertEqual(found["algorithms"][0]["empirical"]["overflowed"], 0)

    def test_a_share_has_wilsons_interval_and_values_that_are_not_finite_are_counted(self):
        rule = "never = measure(theta > 50)\nabove = measure(where(theta > 1, 1, 0))\nlg = measure(log(theta - 1))"
        found = self.measures(rule, "--iterations", 100)["measures"]
        z = 1.959963984540054
        self.assertEqual(found["never"]["lower"], [0])
        self.assertAlmostEqual(found["never"]["upper"][0], z**2 / (1000 + z**2))
        (share,) = found["above"]["mean"]
        for (end,) in (found["above"]["lower"], found["above"]["upper"]):
            self.assertAlmostEqual(abs(share - end), z * (end * (1 - end) / 1000) ** 0.5)
        self.assertEqual((found["lg"]["mean"], found["lg"]["not_finite"]), ([None], [round(1000 * (1 - share))]))
        done = lyapsim("run", CASES / "mean.problem", "-a", CASES / "measures.rule", "--iterations", 100)
        self.assertRegex(done.stdout, r"lg +- +\d+ values are not finite")
        self.assertIn("The measure lg is not a finite number in", done.stderr)

    def test_a_setting_that_has_no_effect_is_pointed_out_once(self):
        def warnings(*arguments):
            return [line for line in document("predict", *arguments)["warnings"] if "no effect" in line]

        self.assertRegex(*warnings("linear", "-a", CASES / "own-start.rule", "--initial", 500), "--initial has no")
        self.assertRegex(*warnings("six-state", "-a", f"{CASES}/unused.rule:epsilon=0.1/0.5"), "parameter epsilon")
        self.assertRegex(
            *warnings(self.write("p.problem", "c = parameter(1)\nd = 1\nf = normal() - theta")), "parameter c"
        )
        self.assertEqual(warnings("linear", "-a", CASES / "own-start.rule", "-a", "adam.rule"), [])
        self.assertEqual(warnings("linear", "-a", "averaged.rule", "--initial", 500), [])


class Launchers(ProgramTest):
    def test_one_of_another_mpi_is_refused(self):
        need_module("mpi")
        foreign = {"PMI_SIZE": "4", "PMI_RANK": "2", "OMPI_MCA_ess_singleton_isolated": "1"}
        self.assert_refused(["run", "six-state", *SMALL], "another MPI", env=foreign)


if __name__ == "__main__":
    unittest.main()
