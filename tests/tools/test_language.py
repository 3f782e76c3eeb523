"""The language's array functions, loops and draws, against NumPy, and what it refuses."""

import unittest

import numpy as np
from runs import RunTest, first, words


class Arrays(RunTest):
    def measures_of(self, lines, replications=2):
        text = "\n".join(f"m{k} = measure({line})" for k, line in enumerate(lines))
        head = "x = linspace(-2, 3, 20) + theta[0]\nA = reshape(sin(x * 3), 4, -1)\nS = A @ transpose(A) + eye(4)\n"
        rule = self.write("my.rule", f"{head}{text}\ntheta += 1")
        found = first(f"run linear -a {rule} --iterations 1 --no-theory --replications {replications}")
        return [found["empirical"]["measures"][f"m{k}"] for k in range(len(lines))]

    def test_the_functions_are_numpys(self):
        x = np.linspace(-2, 3, 20)
        A = np.sin(3 * x).reshape(4, 5)
        cases = {
            "reshape(cholesky(S), -1)": np.linalg.cholesky(A @ A.T + np.eye(4)).ravel(),
            "vector(len(x), len(A), x // 0.7)": [20, 4, *(x // 0.7)],
            "vector(mean(A, axis=0), max(A, axis=1), argmin(A, axis=0))": [*A.mean(0), *A.max(1), *A.argmin(0)],
            "vector((1 + theta[0]) // 0.1, (1 + theta[0]) % 0.1)": divmod(1, 0.1),
            "gradient(sum(where(x > 0, sqrt(x), x)))[0]": sum(0.5 / np.sqrt(x[x > 0])) + sum(x <= 0),
            "gradient(where(x[0] > 0, dot(log(x), x), x[1]))[0]": 1,
            "gradient(max(theta[0], 0) + log1p(exp(-abs(theta[0]))) + min(0, 4 * theta[0]))[0]": 0.5 + 2,
            "gradient(norm(theta) + 3 * theta[0])[0]": 3,
            "gradient(max(log(theta[0]), -9) + min(2 * exp(theta[0] + 999), 5))[0]": 0,
            "gradient(max(vector(-1 / theta[0]^2, theta[0])))[0]": 1,
            "linspace(0, 44, 23)[linspace(22, 0, 23)]": np.arange(44, -1, -2),
            "norm(A, axis=-1)": np.linalg.norm(A, axis=-1),
            "softmax(A, axis=0)[1]": (np.exp(A) / np.exp(A).sum(0))[1],
            "vector(logsumexp(400 * x), softplus(400 * x))": [np.logaddexp.reduce(400 * x), *np.logaddexp(0, 400 * x)],
            "vector(log1p(1e-12 * x), expm1(1e-12 * x), expm1(x))": [
                *np.log1p(1e-12 * x),
                *np.expm1(1e-12 * x),
                *np.expm1(x),
            ],
            "vector(x[vector(3, -1, 3)], A[vector(2, 0)][1], A[:, vector(4, 1)][3])": [
                *x[[3, -1, 3]],
                *A[0],
                *A[3, [4, 1]],
            ],
        }
        for (line, value), found in zip(cases.items(), self.measures_of(cases), strict=True):
            np.testing.assert_allclose(found["mean"], value, rtol=1e-10, atol=1e-100, err_msg=line)

    def test_a_loop_counts_an_index_below_zero_from_the_end(self):
        lines = "x = state(linspace(1, 99, 99))\nfor k in range(99):\n  x[k] += x[k - 1]\nm = measure(x)\ntheta += 1"
        found = first(f"run linear -a {self.write('my.rule', lines)} --iterations 1 --no-theory --replications 2")
        np.testing.assert_allclose(found["empirical"]["measures"]["m"]["mean"], 99 + np.cumsum(np.arange(1, 100)))

    def test_the_draws_have_their_first_three_moments(self):
        def poisson(rate):
            return [rate, rate + rate**2, rate + 3 * rate**2 + rate**3]

        laws = {f"poisson({rate})": poisson(rate) for rate in (0.3, 900)}
        laws |= {f"poisson({rate} + theta[0])": poisson(rate) for rate in (0.3, 99)}
        laws |= {f"gamma({a})": np.cumprod(a + np.arange(3)) for a in (0.05, 1, 30)}
        laws |= {
            f"beta({a}, {b})": np.cumprod((a + np.arange(3)) / (a + b + np.arange(3)))
            for a, b in ((0.01, 0.02), (2, 5))
        }
        found = self.measures_of([f"{law} ^ vector(1, 2, 3)" for law in laws], 100_000)
        for (law, moments), own in zip(laws.items(), found, strict=True):
            np.testing.assert_array_less(np.abs(np.subtract(own["mean"], moments)), 2 * np.array(own["margin"]), law)

    def test_mistakes_and_sizes_past_a_limit_are_refused(self):
        for problem, lines, phrase in (
            ("linear", "for k in range(1e7):\n  theta += 1", "1,000,000"),
            ("linear", "for k in range(2000):\n  for j in range(2000):\n    theta += 1", "1,000,000"),
            ("linear", "for k in range(1e6):\n  theta += normal()", "draws"),
            ("linear", "for k in range(n):\n  theta += 1", "known before the run"),
            ("linear", "for k in range(3):\ntheta += 1", "indent"),
            ("linear", "for k in range(3):\n  x = state(0)\ntheta += 1", "out of the loop"),
            ("linear", "theta += f(theta, 1e5)", "10,000"),
            ("linear", "theta += f(theta, integer(3))", "turns of loops"),
            ("linear", "theta += f(theta, row=1)", "draw_row"),
            ("linear", "theta += 1\ntheta += gradient(sum(theta))", "before the lines that move theta"),
            ("linear", "w = theta\nfor k in range(3):\n  w = w - gradient(dot(w, theta))", "an earlier turn"),
            ("linear", "w = theta\nfor k in range(3):\n  theta -= gradient(dot(w, theta))", "an earlier turn"),
            ("linear", "theta += sum(theta[theta > 0])", "a mask"),
            ("linear", "theta += predictors", "built-in regression"),
            ("tracking.problem", "theta += solution", "solution = none"),
            ("least-squares --sampling clock", "theta += f(theta, 0) + f(theta, 1)", "the same row"),
            ("linear --batch abc", "theta += f(theta)", "a whole number"),
            ("heavy-tailed.problem", "theta += mean_f(theta)", "finite sum"),
            ("six-state --batch 2", "\ntheta += reward * f(theta)", "line 2"),
            ("six-state --sampling sweep", "theta += phi", "a part of one sample"),
            ("least-squares --batch 2", "theta += row * f(theta)", "a part of one sample"),
            ("six-state --batch 2 --sampling sweep", "theta += f(theta)", "Drop"),
            ("six-state --batch 1e6", "theta += f(theta)", "100,000"),
            ("cliff --batch 2 --episodes 3", "theta += f(theta)", "--batch"),
            ("skewed.problem --sampling shuffle", "theta += f(theta)", "draw_row"),
            ("least-squares --sampling sweep", "theta += f(theta)", "shuffle"),
        ):
            with self.subTest(lines):
                self.assert_refused(["run", *words(problem), "-a", self.write("bad.rule", lines)], phrase)
        self.assert_refused(["run", self.write("bad.problem", "d = 1\nf = agent(1e5) - theta")], "10,000")


if __name__ == "__main__":
    unittest.main()
