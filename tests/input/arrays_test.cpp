#include <gmock/gmock.h>

#include <random>

#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

Result predict_file(const std::string& name, const std::string& text, const ProblemOptions& options = {}) {
  Experiment experiment = experiment_with({"snr"});
  const Scratch scratch;
  const std::string path = scratch.write(name, text);
  return predict(name.ends_with("toml") ? ExperimentFile(path).load_problem() : Problem::load(path, options),
                 experiment);
}

const std::string kChain = R"("P": [[0.5, 0.5], [0.25, 0.75]], "R": [1, 2], "discount": 0.5)";
const std::string kMdp =
    R"("P": [[[1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 1, 0], [0, 0, 1], [1, 0, 0]]], "discount": 0.5)";
const std::string kList = R"("A": [[[-1]], [[-2]]], "b": [[1], [2]])";

TEST(Arrays, AFaultIsNamedWithItsCause) {
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {R"("A": [[-1, 0], [0, -1]], "b": [1, 2, 3])", "b has the shape (3)"},
           {R"("A": [[-1, 0], [0]], "b": [1, 2])", "A[1] has 1 entries"},
           {R"("A": [[-1, "x"], [0, 1]], "b": [1, 2])", "A[0][1] holds 'x'"},
           {R"("A": [[-1, 0], [0, -1]], "b": [1, 2], "noise_covariance": [[1, 2], [2, 1]])",
            "not positive semidefinite: it has the eigenvalue -1"},
           {R"("A": [[-1, 0], [0, -1]], "b": [1, 2], "noise_covariance": [[1, 0], [1, 1]])", "not symmetric"},
           {R"("A": [[-1, 1], [1, -1]], "b": [1, 2])", "singular"},
           {R"("A": [[NaN]], "b": [1])", "holds nan"},
           {kList, "no array probability or transition"},
           {kList + R"(, "probability": [0.5, 0.4])", "sums to 0.9"},
           {kList + R"(, "transition": [[0.5, 0.5], [0, 1]])", "reducible"},
           {kChain + R"(, "features": [[1, 2], [2, 4]])", "linearly dependent"},
           {kChain + R"(, "features": [[1], [2], [3]])", "needs (2, d)"},
           {R"("P": [[[1]], [[1]]], "R": [[1, 2]], "discount": 0.5, "lambda": 0.5)", "lambda applies to TD alone"},
           {kChain + R"(, "start": 2)", "holds 2, which is no state"},
           {kChain + R"(, "R": [1, 2])", "'R' is given twice"},
           {kChain + R"(, "r": [1, 2])", "could both be R"},
           {kChain + R"(, "C": [1, 2])", "both rewards and costs"},
           {R"("P": [[0.5, 0.5], [0, 1]], "R": [1, 2], "discount": 0.5, "features": [1, 2])", "reducible"},
           {R"("P": [[0.5, 0.25], [0.5, 0.75]], "R": [1, 2], "discount": 0.5)", "sum to 0.75"},
           {R"("P": [[0.5, 0.5], [0, 0]], "R": [1, 2], "discount": 0.5)", "sum to 0, not 1"},
           {R"("P": [[[1, 0], [0, 1]], [[0, 1], [0, 1]]], "R": [1, 2], "discount": 0.5)",
            "layout=action-state-next (pymdptoolbox) and"},
           {kMdp + R"(, "R": [1, 2])", "(3) by state, (3, 2) by pair"},
           {kMdp + R"(, "R": [[1, NaN], [1, 2], [1, 2]])", "state '0', action '1' has the reward or cost nan"},
           {kMdp + R"(, "R": [1, 2, 3], "policy": [[1, 0], [0.5, 0.4], [1, 0]])", "state '1', sums to 0.9"},
           {kMdp + R"(, "R": [1, 2, 3], "terminal": [5])", "holds 5"},
           {R"("X": [[1, -2], [1, -1], [1, 1], [1, 2]], "y": [0, 0, 1, 1, 1])", "X has the shape (4, 2)"},
           {R"("trans": [[1]], "note": "x")", "'trans' (1, 1) and 'note' (text)"},
           {R"("0": {"0": [[1, 0, 0]]})", "[probability, next state, reward, terminated]"},
           {R"("P": )" + std::string(100, '['), "nests deeper"},
           {R"("P": [1 2])", "line 1, column 10"},
       }) {
    EXPECT_THAT(refusal([&, inner = text] { predict_file("m.json", "{" + inner + "}"); }), HasSubstr(cause)) << text;
  }
}

TEST(Arrays, UnavailableActionsTerminalStatesAndStartsAreRead) {
  const ProblemResult problem =
      predict_file("m.json", "{" + kMdp + R"(, "R": [[1, 0], [-Infinity, 8], [5, 5]], "terminal": [2], "start": 0,})")
          .problem;
  EXPECT_THAT(problem.labels, testing::ElementsAre("(0, 0)", "(0, 1)", "(1, 1)"));
  EXPECT_THAT(problem.values, testing::ElementsAre(4, 8, 0));
}

TEST(Arrays, AMisspeltNameIsNotPassedOver) {
  EXPECT_THAT(predict_file("m.json", "{" + kChain + R"(, "features": [1, 2], "lamda": 0.5})").warnings,
              testing::Contains(HasSubstr("'lamda'")));
}

TEST(Arrays, TerminationBelongsToTheTransition) {
  const std::string dump =
      R"({"10": {"0": [[1.0, 2, 1, true]]}, "2": {"0": [[0.5, 10, 0, false], [0.5, 10, 4, false]]}})";
  const ProblemResult problem = predict_file("m.json", dump, {.discount = 0.5}).problem;
  EXPECT_THAT(problem.states, testing::ElementsAre("2", "10"));
  EXPECT_THAT(problem.values, testing::ElementsAre(2.5, 1));
}

TEST(Regression, SeparableDataAreRefused) {
  for (const char* rows : {"-2,0\n-1,0\n1,1\n2,1\n", "-2,0\n0,0\n0,1\n2,1\n"}) {
    EXPECT_THAT(refusal([&] {
                  predict_file("d.csv", std::string("x,y\n") + rows,
                               {.response = "y", .loss = Loss::logistic, .intercept = true});
                }),
                HasSubstr("separable"));
  }
}

TEST(Regression, ATableIsReadAsPeopleSaveIt) {
  for (const char* text : {"x,y\n0.5,2\n1,3\n3,7\n", "Data for y\n\n;Y;x\r\n0;2;0,5\r\n1;3;1\r\n2;7;3",
                           "# x y\n1/2 2\n1 3\n3 7\n", "x,name,y\n0.5,a1,2\n1,,3\n3,c,7\n"}) {
    const ProblemResult problem = predict_file("d.csv", text, {.response = "y", .intercept = true}).problem;
    EXPECT_THAT(problem.theta_star, testing::Pointwise(testing::DoubleNear(1e-12), {1.0, 2.0})) << text;
  }
  EXPECT_NEAR(predict_file("d.csv", "x,y\n1,1\n5,5\n", {.response = "y", .intercept = true, .standardise = true})
                  .problem.theta_star[1],
              2, 1e-12);
  EXPECT_THAT(refusal([] { predict_file("d.csv", "x,y\nNA,1\n", {.response = "y"}); }),
              HasSubstr("line 2: the column 'x' holds 'NA'"));
  EXPECT_THAT(refusal([] { predict_file("d.csv", "x,y\n1,1\n", {.response = "z"}); }), HasSubstr("only 'x' and 'y'"));
  EXPECT_THAT(refusal([] { predict_file("d.csv", "x,y\n1,1\n#DIV/0!,2\n", {.response = "y"}); }), HasSubstr("line 3"));
  EXPECT_THAT(refusal([] { predict_file("d.csv", "x,y\n", {.response = "y", .standardise = true}); }),
              HasSubstr("has no rows of data"));
}

TEST(ExperimentFiles, HoldSettingsArraysAndPaths) {
  const Scratch scratch;
  std::ignore = scratch.write("a.csv", ",0,1\n0,-1,0\n1,0,-2\n");
  std::ignore = scratch.write("g.csv", "2;0\n0;0,5\n");
  const ExperimentFile file(scratch.write("e.toml", R"(iterations = 1e3
seed = 9_007_199_254_740_993
full_theory = true
initial = [1, 2.5]
algorithms = ["polsa:zeta=0.5/0.9,gain=1/2", "sa:matrix=G", "sa:matrix=g.csv"]
[arrays]
A = "a.csv"
b = [3, 4]
[matrices]
G = [[2, 0], [0, 0.5]]
)"));
  EXPECT_EQ(file.experiment.seed, 9'007'199'254'740'993);
  const Result result = predict(file.load_problem(), file.experiment);
  EXPECT_THAT(result.problem.theta_star, testing::ElementsAre(-3, -2));
  ASSERT_EQ(result.algorithms.size(), 6);
  EXPECT_EQ(result.algorithms[2].label, "polsa:zeta=0.9,gain=1");
  EXPECT_EQ(result.algorithms[4].prediction.finite_n.front().mean_error, (std::vector{4 - 2 * 4.0, 0.0}));
  EXPECT_EQ(result.algorithms[5].prediction.finite_n.front().mean_error, (std::vector{4 - 2 * 4.0, 0.0}));
}

TEST(ExperimentFiles, AFaultIsNamedWithItsLine) {
  for (const auto& [text, cause] : {std::pair{"\nreplicatons = 5", "line 3: unknown key 'replicatons'"},
                                    {"seed = -1", "line 2: seed takes a whole number"},
                                    {"algorithms = ['snrr']", "line 2: Unknown algorithm"},
                                    {"sampling = iid", "line 2: this is not valid TOML"}}) {
    EXPECT_THAT(refusal([inner = text] { predict_file("e.toml", std::string("problem = 'six-state'\n") + inner); }),
                HasSubstr(cause));
  }
}

TEST(DiscountOne, LongIsAcceptedJustWhereTheOptimalPolicyEndsTheEpisode) {
  const auto model = [](double stay, double leave) {
    return Problem::from_transitions(
        {{"a", "0", "a", 1, stay}, {"a", "1", "end", 0.5, leave}, {"a", "1", "a", 0.5, leave}}, 1);
  };
  EXPECT_THAT(predict(model(-1, -2)).problem.theta_star, testing::ElementsAre(-5, -4));
  EXPECT_TRUE(predict(model(0, 2)).problem.optimal_covariance);
  EXPECT_THAT(refusal([&] { model(1, 2); }), HasSubstr("Q* is infinite"));
  EXPECT_THAT(refusal([&] { model(0, -2); }), HasSubstr("does not end the episode"));
  EXPECT_THAT(refusal([] { Problem::load("six-state", {.discount = 1}); }), HasSubstr("no policy ends them"));
}

// Anything but a model or an InputError fails this, and so does any fault that the sanitizers see.
TEST(Fuzz, DamagedFilesOfEveryKindAreReadOrRefused) {
  std::mt19937 random(1);
  const Scratch scratch;
  const char* rounds = std::getenv("LYAPSIM_FUZZ_ROUNDS");
  for (const auto& entry : std::filesystem::directory_iterator(data_file("fuzz"))) {
    const std::string original = read_bytes(entry.path());
    const auto load = [&](const std::string& bytes) {
      const std::string path = scratch.write(entry.path().filename(), bytes);
      const ProblemOptions options{.response = entry.path().stem() == "regression" ? std::optional<std::string>("y")
                                                                                   : std::nullopt};
      return refusal([&] {
               path.ends_with("toml") ? ExperimentFile(path).load_problem() : Problem::load(path, options);
             }) == "(accepted)";
    };
    EXPECT_TRUE(load(original) || entry.path().stem().string().starts_with("refused")) << entry.path();
    for (int trial = 0; trial < (rounds != nullptr ? std::stoi(rounds) : 400); ++trial) {
      std::string bytes = original;
      for (int edits = 1 + trial % 3; edits > 0 && !bytes.empty(); --edits) {
        const std::string piece = trial % 2 == 0 ? original.substr(random() % original.size(), random() % 9)
                                                 : std::string(random() % 2, static_cast<char>(random()));
        bytes.replace(random() % bytes.size(), trial % 4 < 2 ? piece.size() : random() % 4, piece);
      }
      if (trial % 11 == 0) bytes.resize(random() % (bytes.size() + 1));
      ASSERT_NO_THROW(load(bytes)) << entry.path() << " " << trial;
    }
  }
}

}  // namespace
}  // namespace lyapsim::test
