"""One model in every container that NumPy and Python write, and the limits on them."""

import io
import json
import resource
import unittest
import zipfile

import numpy as np
from program import SANITIZED, ProgramTest, document, lyapsim

QUICK = ["-a", "snr"]
ORDERS = {"action-state-next": (1, 0, 2), "state-action-next": (0, 1, 2), "state-next-action": (0, 2, 1)}


def random_model(seed, states=4, actions=3):
    """By state, action and next state, in sixteenths, which every type holds exactly."""
    random = np.random.default_rng(seed)
    counts = random.multinomial(15, random.dirichlet(np.ones(states) / 2), size=(states, actions))
    counts[np.arange(states), :, (np.arange(states) + 1) % states] += 1
    return counts / 16, random.integers(-99, 99, size=counts.shape).astype(float)


def table_rows(P, R, names=None):
    names = names or range(len(P))
    return [f"{names[s]},{a},{names[t]},{P[s, a, t]},{R[s, a, t]}" for s, a, t in zip(*np.nonzero(P), strict=True)]


class Models(ProgramTest):
    def problem(self, name, *options):
        return document("predict", self.folder / name, *QUICK, *options)["problem"]

    def from_table(self, rows):
        (self.folder / "m.csv").write_text("\n".join(["state,action,next_state,probability,reward", *rows]))
        return self.problem("m.csv", "--discount", 0.75)

    def assert_same(self, problem, expected):
        for key in ("theta_star", "optimal_covariance"):
            np.testing.assert_allclose(problem[key], expected[key], rtol=1e-11, atol=1e-9)


class Containers(Models):
    def test_every_container_and_axis_order_gives_the_same_model(self):
        P, R = random_model(1)
        expected = self.from_table(table_rows(P, R))
        for order in ORDERS.values():
            p, r = P.transpose(order), R.transpose(order)
            np.savez(self.folder / "m.npz", P=p, R=r, discount=0.75, names=np.array(["a", "b"]), notes=np.array([{}]))
            np.savez_compressed(self.folder / "z.npz", t=np.asfortranarray(p, ">f4"), r=r.astype("i1"), Gamma=0.75)
            np.savez(self.folder / "h.npz", trans=p.astype("f2"), pay=np.asfortranarray(r, ">i8"), beta=[[0.75]])
            np.save(self.folder / "p.npy", p)
            np.save(self.folder / "r.npy", r)
            (self.folder / "m.json").write_text(json.dumps({"P": p.tolist(), "R": r.tolist(), "discount": 0.75}))
            (self.folder / "m.toml").write_text(f"discount = 0.75\n[arrays]\nP = 'p.npy'\nR = {r.tolist()}\n")
            for arguments in (
                ["m.npz"],
                ["z.npz"],
                ["h.npz", "--array", "P=trans", "--array", "R=pay"],
                ["p.npy", "--array", f"R={self.folder}/r.npy", "--discount", 0.75],
                ["m.json"],
                ["m.toml"],
            ):
                with self.subTest(order=order, arguments=arguments):
                    self.assert_same(self.problem(*arguments), expected)

    def test_row_sums_settle_a_cube_where_they_can_and_an_option_where_they_cannot(self):
        P, R = random_model(2, states=3)
        expected = self.from_table(table_rows(P, R))
        for layout, order in ORDERS.items():
            np.savez(self.folder / "m.npz", P=P.transpose(order), R=R.transpose(order), discount=0.75)
            self.assert_same(self.problem("m.npz", "--layout", layout), expected)
            if layout == "state-next-action":
                self.assert_same(self.problem("m.npz"), expected)
            else:
                self.assert_refused(["predict", self.folder / "m.npz"], f"--layout {layout}")

    def test_on_random_models_neither_the_order_of_rows_nor_the_names_of_states_matter(self):
        for seed in range(6):
            P, R = random_model(seed, states=2 + seed, actions=2)
            random = np.random.default_rng(seed)
            expected = self.from_table(table_rows(P, R))
            q = np.reshape(expected["theta_star"], (-1, 2))
            np.testing.assert_allclose(q, (P * (R + 0.75 * q.max(axis=1))).sum(axis=2), atol=1e-10)
            self.assertEqual(self.from_table(random.permutation(table_rows(P, R))), expected)
            names = random.permutation(len(P))
            pairs = (2 * names[:, None] + np.arange(2)).ravel()
            relabelled = self.from_table(table_rows(P, R, [f"s{7 * name}" for name in names]))
            covariance = np.array(relabelled["optimal_covariance"])[np.ix_(pairs, pairs)]
            np.testing.assert_allclose(covariance, expected["optimal_covariance"], rtol=1e-9, atol=1e-7)

    def test_what_cannot_be_read_says_how_to_save_it(self):
        P, R = random_model(1)
        path = self.folder / "m.npz"
        np.savez(path, P=np.array([P[0], P[:2]], dtype=object), R=R, discount=0.5)
        self.assert_refused(["predict", path], "never unpickles", "np.savez(")
        np.savez(path, P=P, R=R, discount=0.5)
        stored = path.read_bytes()
        path.write_bytes(stored[:300] + bytes([stored[300] ^ 1]) + stored[301:])
        self.assert_refused(["predict", path], "damaged")
        path.write_bytes(stored[:500])
        self.assert_refused(["predict", path], "truncated")

    def test_inspect_says_what_was_read_and_what_will_be_hard(self):
        P, R = random_model(1)
        P[0, 1], R[0, 1] = P[0, 0], R[0, 0]
        P[0, 2] = np.nan
        P[1, 0] *= 0.99999
        np.savez(self.folder / "m.npz", P=P, R=R, discount=0.5, terminal=[3])
        text = " ".join(lyapsim("inspect", self.folder / "m.npz").stdout.split())
        for phrase in (
            "state-action-next",
            "(1, 0) miss 1",
            "Terminal states: 3",
            "gap is 0, in state 0",
            "tie in state 0",
        ):
            self.assertIn(phrase, text)


@unittest.skipIf(SANITIZED, "AddressSanitizer needs its address space")
class Limits(ProgramTest):
    def assert_refused_in_a_gigabyte(self, name, *phrases):
        self.assert_refused(
            ["predict", self.folder / name, "--discount", 0.5], *phrases, limit=(resource.RLIMIT_AS, 10**9)
        )

    def test_claims_past_a_limit_are_refused_unread(self):
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(
            header, {"descr": "<f8", "fortran_order": False, "shape": (9, 10**6, 10**6)}
        )
        with zipfile.ZipFile(self.folder / "m.npz", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("P.npy", header.getvalue() + bytes(10**7))
            archive.writestr("R.npy", header.getvalue())
        self.assert_refused_in_a_gigabyte("m.npz", "claims 72 TB", "limit is 2 GB")
        with (self.folder / "m.csv").open("wb") as file:
            file.truncate(3 * 10**9)
        self.assert_refused_in_a_gigabyte("m.csv", "over the limit")
        (self.folder / "m.json").write_text("[" * 10**6)
        self.assert_refused_in_a_gigabyte("m.json", "nests deeper")
        for text in ("P = " + "[" * 10**5, "a." * 10**5 + "a = 1"):
            (self.folder / "m.toml").write_text(text)
            self.assert_refused_in_a_gigabyte("m.toml", "nest")


if __name__ == "__main__":
    unittest.main()
