import os
import pty
import re
import resource
import shlex
import subprocess
import unittest

from program import DATA, PROGRAM, SANITIZED, SMALL, UNEVEN, ProgramTest, document, lyapsim


class Usage(ProgramTest):
    def test_version_and_list(self):
        self.assertRegex(lyapsim("--version").stdout, r"^lyapsim \d+\.\d+\.\d+\n$")
        listed = lyapsim("list").stdout
        for word in ("six-state", "nodes=25", "polsa-d", "zeta=1", "exponent=0.6"):
            self.assertIn(word, listed)

    def test_extended_the_examples_in_the_help_run(self):
        examples = re.findall(r"^  lyapsim (.*)$", lyapsim("--help").stdout, re.MULTILINE)
        self.assertGreaterEqual(len(examples), 4)
        for example in examples:
            example = example.replace("my-model.csv", str(DATA / "uneven.csv")).replace("results", str(self.folder))
            arguments = shlex.split(re.sub(r"--(iterations|replications) \S+", "", example))
            done = lyapsim(*arguments, *(SMALL if arguments[0] in ("run", "resume") else []))
            self.assertEqual(done.returncode, 0, done.stderr)

    def test_the_summary_has_a_row_and_a_sentence_for_each_algorithm(self):
        done = lyapsim("run", "-a", "snr", *UNEVEN, "-a", "watkins", *SMALL)
        self.assertRegex(
            done.stdout, r"\nsnr +[\d,.]+ +[\d,.]+ +\d\.\d\d +\d\.\d\d to \d\.\d\d +[\d,.]+ +[\d.]+ +[a-z]+\n"
        )
        self.assertRegex(done.stdout, r"\nwatkins +infinite .* infinite\n")
        self.assertIn("gain above 1.25", done.stderr)
        self.assertNotIn("\r", done.stderr)

    def test_sentences_that_repeat_are_merged(self):
        done = lyapsim(
            "run", *UNEVEN, "-a", "snr", "-a", "zap", "-a", "polsa", "--replications", 20, "--iterations", 100
        )
        self.assertEqual(done.stdout.count("too few"), 1)
        self.assertIn("snr, zap and polsa: 20 replications", done.stdout)

    def test_counts_take_every_spelling(self):
        for text in ("1e6", "1_000_000", "1000000", "1.0E+6"):
            self.assertEqual(document("predict", *UNEVEN, "--iterations", text)["settings"]["iterations"], 10**6)
        self.assertEqual(document("predict", *UNEVEN, "--seed", 2**64 - 1)["settings"]["seed"], 2**64 - 1)

    def test_a_terminal_gets_a_progress_bar(self):
        ours, theirs = pty.openpty()
        with subprocess.Popen([PROGRAM, "run", "six-state", "--iterations", "1e9"], stderr=theirs) as process:
            os.close(theirs)
            shown = b""
            try:
                while b"left" not in shown:
                    shown += os.read(ours, 1000)
            finally:
                process.kill()
                os.close(ours)
        self.assertRegex(shown.decode(), r"\r\[ *\] +\d+% .* steps/s .* left")


class BadInput(ProgramTest):
    def test_each_fault_gets_status_two_with_its_cause_and_remedy(self):
        (self.folder / "file").write_text("")
        (self.folder / "taken" / "result.json").mkdir(parents=True)
        for arguments, *phrases in [
            ("", "No command", "lyapsim run"),
            ("walk", "walk", "--help"),
            ("run", "PROBLEM", "--help"),
            ("run seven-state", "seven-state", "six-state"),
            ("run six-state --fast", "--fast", "--help"),
            ("run six-state:p=1", "unknown parameter 'p'", "reward-4-5"),
            ("run graph:nodes=2.5", "nodes must be a whole number"),
            ("run graph:p=2", "from 0 to 1"),
            ("run graph:nodes=9000,p=0.5", "limit", "Lower"),
            ("run six-state -a nessa", "'nessa'", "nesa"),
            ("run six-state -a sa:zeta=1", "unknown parameter 'zeta'", "gain, offset, exponent and matrix"),
            ("run six-state -a sa:gain", "key=value"),
            ("run six-state -a sa:gain=1,gain=2", "twice"),
            ("run six-state -a sa:gain=0", "above 0"),
            ("run six-state -a sa:gain=nan", "'nan'"),
            ("run six-state -a sa:offset=-1", "from 0"),
            ("run six-state -a sa:exponent=1.5", "from 0 to 1"),
            ("run six-state -a averaged:burn-in=1e6", "burn-in", "--iterations"),
            ("run six-state --replications 1", "from 2"),
            ("run six-state --replications 1e12", "100,000,000"),
            ("run six-state --iterations 0", "from 1"),
            ("run six-state --iterations 1.5", "whole number"),
            ("run six-state --iterations=-5", "whole number"),
            ("run six-state --seed 1e30", "whole number"),
            ("run six-state --threads 99999", "--threads"),
            ("run six-state --tolerance 10", "10%"),
            ("run six-state --discount 1.2", "from 0 to 1"),
            ("run six-state --backend cuda --device 99", "GPU"),
            ("run six-state --initial 1,2", "18 coordinates"),
            ("run six-state --intercept", "--response"),
            ("run six-state --until-error 2", "2%"),
            ("run six-state --overwrite", "--out"),
            ("run linear --discount 0.5", "--discount applies"),
            ("run linear --sampling clock", "independently"),
            (f"resume {self.folder}", "no checkpoint"),
            ("run six-state --sampling often", "online|iid|clock"),
            (f"run {DATA}/uneven.csv", "needs a discount", "--discount"),
            (f"run {DATA} --discount 0.5", "folder"),
            (f"run six-state --out {self.folder}/file/results", "not a folder", "--out"),
            (f"run six-state --out {self.folder}/taken", "result.json is a folder"),
            (f"run six-state --out {self.folder}/{'x' * 300}", "too long"),
            ("run six-state --out /proc/results", "cannot be written"),
            ("run graph:nodes=9000,p=0 -a snr -a zap -a snr:gain=2", "memory", "watkins"),
        ]:
            with self.subTest(arguments):
                self.assert_refused(arguments.split(), *phrases)

    @unittest.skipIf(SANITIZED, "AddressSanitizer needs its address space")
    def test_a_limit_on_the_process_counts_as_the_memory(self):
        arguments = ["run", "graph:nodes=700,p=0", "-a", "snr"]
        self.assert_refused(arguments, "of memory", "900 MB", limit=(resource.RLIMIT_AS, 10**9))

    def test_a_refused_run_leaves_no_folder(self):
        self.assert_refused(["run", "seven-state", "--out", self.folder / "new"])
        self.assertEqual(list(self.folder.iterdir()), [])


if __name__ == "__main__":
    unittest.main()
