"""Grids from Python, and their figures."""

import unittest

import lyapsim
import matplotlib
import numpy as np
from support import SMALL, PackageTest

matplotlib.use("Agg")
RULE = (
    "gain = parameter(1)\noffset = parameter(20)\ntheta += gain * f(theta) / (n + offset)\nup = measure(theta[0] > 0)"
)


class Grids(PackageTest):
    def test_a_list_is_a_sweep_with_no_warning_of_a_fraction(self):
        algorithms = [
            lyapsim.Rule(RULE, name="mine", gain=[3, 4]),
            {"name": "sa", "gain": np.array([3, 4]), "offset": 20},
        ]
        study = lyapsim.run("linear:dimension=2", algorithms, parameters={"seed": [1, 2]}, **SMALL)
        self.assertNotIn("fraction", str(study.warnings))
        self.assertIn("fraction", str(lyapsim.predict("linear", "sa:gain=3/4").warnings))
        self.assertEqual([run.varied for run in study.runs], [{"seed": 1}, {"seed": 2}])
        alone = lyapsim.run("linear:dimension=2,seed=2", "sa:gain=4,offset=20", **SMALL)
        self.assertEqual(study.runs[1][3].empirical.mse.value, alone[0].empirical.mse.value)
        frame = study.to_frame().query("seed == 2 and gain == 4 and rule == 'sa'")
        np.testing.assert_array_equal(frame.mse, alone[0].checkpoints.mse)
        study.save("study")
        np.testing.assert_array_equal(
            lyapsim.load("study").runs[1][3].arrays.final_parameters, alone[0].arrays.final_parameters
        )

    def test_tune(self):
        problem = {"A": [[-0.2]], "b": [0], "noise_covariance": [[1]]}
        rule = lyapsim.Rule(RULE, gain=lyapsim.tune(0.1, 100), offset=100)
        (found,) = lyapsim.predict(problem, rule, initial=[0.5], iterations=200)
        self.assertEqual(found.tuning.method, "theory")
        self.assertAlmostEqual(found.parameters.gain, 5, delta=0.05)


class Plots(PackageTest):
    def setUp(self):
        super().setUp()
        rule = lyapsim.Rule(RULE, name="$mine$", gain=[1, 2, 4], offset=[10, 30])
        self.result = lyapsim.run("linear:dimension=2", rule, **SMALL)

    def test_the_points_and_the_curve_are_the_results(self):
        ax = self.result.plot(y="mse", x="gain", offset=30)
        own = [a for a in self.result if a.parameters.offset == 30]
        np.testing.assert_array_equal(ax.containers[0][0].get_ydata(), [a.empirical.mse.value for a in own])
        (curve,) = (line for line in ax.lines if line.get_linestyle() == "-")
        np.testing.assert_array_equal(curve.get_ydata(), [a.prediction.at_n.mse for a in own])
        self.assertEqual([text.get_text() for text in ax.get_legend().texts], [r"\$mine\$:offset=30"])
        self.assertIs(self.result.plot("up", "offset", ax, by="gain"), ax)
        self.assertEqual(len(ax.containers), 4)
        ax.figure.savefig("figure.png")

    def test_a_heat_map_has_a_cell_for_each_setting(self):
        ax = self.result.plot(x=("gain", "offset"))
        expected = np.reshape([a.empirical.mse.value for a in self.result], (3, 2)).T
        np.testing.assert_array_equal(ax.collections[0].get_array(), expected)
        self.assertEqual((ax.get_xlim(), ax.get_ylim()), ((-0.5, 2.5), (-0.5, 1.5)))

    def test_what_is_not_there_is_named(self):
        for request, phrase in (
            ({"y": "down"}, "It has up"),
            ({"x": "rate"}, "gain and offset"),
            ({"gain": 3}, "nearest"),
        ):
            with self.assertRaisesRegex(lyapsim.InputError, phrase):
                self.result.plot(**request)


if __name__ == "__main__":
    unittest.main()
