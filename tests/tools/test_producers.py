"""Files as other people's programs really write them, against those programs' own solutions."""

import csv
import json
import os
import resource
import unittest
from pathlib import Path

import numpy as np
from program import document, lyapsim, need_module, need_package
from test_containers import ORDERS, Models, random_model, table_rows


class Producers(Models):
    def test_matlab_files_from_scipy(self):
        need_module("matlab")
        io, sparse = need_package("scipy.io"), need_package("scipy.sparse")
        P, R = random_model(3)
        expected = self.from_table(table_rows(P, R))
        cells = np.empty((2, 3), dtype=object)
        for a in range(3):
            cells[0, a], cells[1, a] = sparse.csc_matrix(P[:, a]), R[:, a]
        models = [{"P": P.transpose(o), "R": R.transpose(o).astype("i2"), "title": "x"} for o in ORDERS.values()]
        for model in [*models, {"P": cells[0], "R": cells[1]}, {"mdp": {"P": cells[0], "R": R}}]:
            for compressed in (False, True):
                io.savemat(self.folder / "m.mat", model | {"discount": 0.75}, do_compression=compressed)
                self.assert_same(self.problem("m.mat"), expected)
        io.savemat(self.folder / "m.mat", {"P": P, "R": R, "discount": 0.75, "terminal": 4})
        self.assertEqual(self.problem("m.mat")["values"][3], 0)
        whole = (self.folder / "m.mat").read_bytes()
        (self.folder / "m.mat").write_bytes(whole[: len(whole) // 2 + 100])
        self.assert_refused(["predict", self.folder / "m.mat", "--discount", 0.5], "m.mat")

    def test_matlab_files_of_version_7_3(self):
        need_module("matlab")
        hdf5storage, h5py, sparse = (need_package(name) for name in ("hdf5storage", "h5py", "scipy.sparse"))
        P, R = random_model(4)
        expected = self.from_table(table_rows(P, R))
        cells = np.empty(3, dtype=object)
        cells[:] = [P[:, a].copy() for a in range(3)]
        for k, stored in enumerate((P.transpose(0, 2, 1), cells)):
            hdf5storage.savemat(
                str(self.folder / f"{k}.mat"), {"P": stored, "R": R, "discount": 0.75}, store_python_metadata=False
            )
            self.assert_same(self.problem(f"{k}.mat"), expected)
        with h5py.File(self.folder / "0.mat", "a") as file:  # a sparse matrix, as MATLAB lays it out
            del file["P"], file["R"]
            chain, group = sparse.csc_matrix(P[:, 0]), file.create_group("P")
            group.update(data=chain.data, ir=chain.indices.astype("u8"), jc=chain.indptr.astype("u8"))
            group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(4))
            file.create_dataset("R", data=R[:, 0].T).attrs["MATLAB_class"] = np.bytes_("double")
        self.assert_same(self.problem("0.mat"), self.from_table(table_rows(P[:, :1], R[:, :1])))

    def test_tables_from_pandas(self):
        pandas = need_package("pandas")
        P, R = random_model(5)
        expected = self.from_table(table_rows(P, R))
        frame = pandas.read_csv(self.folder / "m.csv")
        for options in ({}, {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"}, {"sep": "\t", "encoding": "utf-16"}):
            frame.to_csv(self.folder / "p.csv", **options)
            self.assert_same(self.problem("p.csv", "--discount", 0.75), expected)
            fitted = self.problem("p.csv", "--response", "reward", "--intercept")["theta_star"]
            x = np.column_stack([np.ones(len(frame)), frame.to_numpy()[:, :4]])
            np.testing.assert_allclose(fitted, np.linalg.lstsq(x, frame["reward"], rcond=None)[0], rtol=1e-9)

    def test_the_forest_of_pymdptoolbox(self):
        P, R = need_package("mdptoolbox.example").forest(S=7)
        solver = need_package("mdptoolbox.mdp").PolicyIteration(P, R, 0.9)
        solver.run()
        np.savez(self.folder / "m.npz", P=P, R=R)
        np.testing.assert_allclose(self.problem("m.npz", "--discount", 0.9)["values"], solver.V, rtol=1e-10)

    def test_extended_both_forms_of_quantecon(self):
        markov = need_package("quantecon.markov")
        P, R = random_model(6)
        R = R[:, :, 0]
        R[1, 2] = R[3, 0] = -np.inf
        model = markov.DiscreteDP(R, P, 0.95)
        pairs = model.to_sa_pair_form(sparse=False)
        np.savez(self.folder / "m.npz", Q=model.Q, R=model.R, beta=model.beta)
        np.savez(
            self.folder / "p.npz", Q=pairs.Q, R=pairs.R, beta=0.95, s_indices=pairs.s_indices, a_indices=pairs.a_indices
        )
        for name in ("m.npz", "p.npz"):
            self.assertEqual(self.problem(name)["dimension"], 10)
            np.testing.assert_allclose(self.problem(name)["values"], model.solve("policy_iteration").v, rtol=1e-10)

    def test_extended_environments_of_gymnasium(self):
        gymnasium = need_package("gymnasium")
        for name in ("FrozenLake", "CliffWalking", "Taxi"):
            latest = max(key for key in gymnasium.registry if key.startswith(name + "-v"))
            table = gymnasium.make(latest).unwrapped.P
            (self.folder / "m.json").write_text(json.dumps(table, default=lambda x: x.item()))
            values = [0.0] * len(table)
            for _ in range(90):
                values = [
                    max(sum(p * (r + 0.8 * (not end) * values[t]) for p, t, r, end in row) for row in table[s].values())
                    for s in range(len(table))
                ]
            lean = ["--discount", 0.8, "-a", "watkins", "-a", "nesa", "--iterations", 300]
            result = document("run", self.folder / "m.json", *lean, limit=(resource.RLIMIT_DATA, 10**9))
            np.testing.assert_allclose(result["problem"]["values"], values, atol=1e-6)
            self.assertEqual(len(result["algorithms"][1]["empirical"]["variance"]), len(table) * len(table[0]))
        self.assertIn(
            "-a watkins:gain=5,offset=5",
            lyapsim("inspect", self.folder / "m.json", "--discount", 0.8).stdout.replace("\n ", ""),
        )


@unittest.skipUnless("LYAPSIM_PUBLIC_MODELS" in os.environ, "LYAPSIM_PUBLIC_MODELS names no folder of published models")
class PublishedModels(Models):
    def test_extended_each_runs_or_says_what_to_do(self):
        public = Path(os.environ["LYAPSIM_PUBLIC_MODELS"])
        remedies = {"outcomes": "Keep the rows of one", "task1": "--array P=", "matio": "--array P="}
        with (public / "SOURCES.tsv").open() as sources:
            for source in csv.DictReader(sources, delimiter="\t"):
                path = public / source["file"]
                discount = source["discount"] if source["discount"][0].isdigit() else 0.9
                arguments = [
                    "run",
                    path,
                    "--discount",
                    discount,
                    "--replications",
                    8,
                    "--iterations",
                    100,
                    "-a",
                    "watkins",
                ]
                remedy = [text for word, text in remedies.items() if word in path.name]
                with self.subTest(path.name):
                    if remedy:
                        self.assert_refused(arguments, *remedy)
                        continue
                    values = document(*arguments)["problem"]["values"]
                    if "cs747" in path.name:
                        np.testing.assert_allclose(
                            values, np.loadtxt(path.with_suffix(".solution.txt"))[:, 0], atol=1e-6, rtol=0
                        )


if __name__ == "__main__":
    unittest.main()
