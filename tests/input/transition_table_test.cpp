#include <gmock/gmock.h>

#include <random>

#include "host/model/problems/definition.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::HasSubstr;

const std::string kHeader = "state,action,next_state,probability,reward\n";
const std::string kRows = "0,0,0,0.25,1.5\n0,0,1,0.75,-2\n0,1,1,1,0\n1,0,0,1,3\n";

Problem from_text(const std::string& bytes) {
  return Problem::load(Scratch().write("model.csv", bytes), {.discount = 0.5});
}

std::string wide(const std::string& ascii, bool little_endian) {
  std::string bytes = little_endian ? "\xFF\xFE" : "\xFE\xFF";
  for (const char c : ascii) bytes += little_endian ? std::string{c, '\0'} : std::string{'\0', c};
  return bytes;
}

TEST(TransitionTable, EveryUsualWayOfSavingGivesTheSameModel) {
  const std::vector<double> expected = from_text(kHeader + kRows).definition().decision()->solution.q;
  EXPECT_THAT(expected, testing::Pointwise(testing::DoubleNear(1e-12), {0.625, 2.0, 4.0}));
  for (
      const std::string& text : std::vector<std::string>{
          "\xEF\xBB\xBF" + kHeader + kRows,
          wide(kHeader + kRows, true),
          wide(kHeader + kRows, false),
          "Mod\xE8le, version 2\n\n# a \"comment\n" + kHeader + "\n# another, \"too\n" + kRows + ",,,,\n",
          "# " + kHeader + "0.0,0.0,0.0,2.5e-01,1.5e+00\n0,0,+1,0.75,-2\n0,1,1.0,1,0\n1.000e+00,0,0,1,3",
          "State;Action;Next State;Probability;Reward\r\n0;0;0;0,25;1,5\r\n0;0;1;0,75;-2\r\n0;1;1;1;0\r\n1;0;0;1;3\r\n",
          "reward\tP\tto\ta\tfrom\r3\t1\t0\t0\t1\r0\t100%\t1\t1\t0\r\u22122\t3/4\t1\t0\t0\r1.5\t25 %\t0\t0\t0\r",
          std::string(R"(,"s","a","to","prob","reward",)") +
              "\n0, \"0\" ,0,0,0.25,1.5,\n1,0,0,1,.75,-2\n2,0,1,1,1,0\n3,1,0,0,1,3\n",
          "idstatefrom idaction  idstateto probability reward\n 0 0 0 0.25 1.5 \n0 0 1 0.75 -2\n0 1 1 1 0\n1 0 0 1 3\n",
      }) {
    const Problem problem = from_text(text);
    EXPECT_EQ(problem.definition().decision()->solution.q, expected) << text;
    EXPECT_THAT(problem.definition().remarks.warnings, testing::IsEmpty()) << text;
  }
}

std::vector<std::string> states_of(const std::string& bytes) {
  return from_text(bytes).definition().decision()->mdp.states;
}

// A statistical detector takes several of these for Central European text.
TEST(TransitionTable, OneAccentIsReadRightlyInEachEncoding) {
  const std::string padding = "# " + std::string(200'000, '-') + "\n";
  for (const auto& [name, in_windows] : std::vector<std::pair<std::string, std::string>>{{"café", "caf\xE9"},
                                                                                         {"Zürich", "Z\xFCrich"},
                                                                                         {"naïve", "na\xEFve"},
                                                                                         {"niño", "ni\xF1o"},
                                                                                         {"état", "\xE9tat"},
                                                                                         {"€", "\x80"},
                                                                                         {"x…", "x\x85"}}) {
    for (const std::string& saved : {name, in_windows}) {
      for (const std::string& above : {std::string(), padding}) {
        for (const std::string end : {"", "\r\n", "\r\n\x1A"})
          EXPECT_THAT(states_of(above + "p,r,a,s,to\n1,0,go,0," + saved + end), testing::ElementsAre("0", name));
      }
    }
  }
}

TEST(TransitionTable, AnAccentIsOneCharacterOrTwo) {
  const Problem problem =
      from_text(kHeader + "caf\u00E9,\u00E0,cafe\u0301,0.5,1\ncafe\u0301,a\u0300,caf\u00E9,0.5,3\n");
  EXPECT_THAT(problem.definition().decision()->mdp.states, testing::ElementsAre("caf\u00E9"));
  EXPECT_THAT(problem.definition().decision()->solution.q, testing::ElementsAre(testing::DoubleNear(4, 1e-12)));
}

TEST(TransitionTable, RowsThatBeginWithAHashAreReadWhereNamesOrIdsDo) {
  using testing::ElementsAre;
  const auto values = [](const std::string& text) { return from_text(text).definition().decision()->solution.q; };
  const auto near = [](double x) { return testing::DoubleNear(x, 1e-12); };
  EXPECT_THAT(values(kHeader + "0,0,#1,1,0\n#1,0,0,1,3\n"), ElementsAre(near(2), near(4)));
  EXPECT_THAT(values(kHeader + "#f00,0,#0f0,1,3\n# a comment\n#0f0,0,#f00,1,0\n"), ElementsAre(near(2), near(4)));
  EXPECT_THAT(values("id," + kHeader + "t1,0,0,1,1,0\n#t2,1,0,0,1,3\n"), ElementsAre(near(2), near(4)));
  EXPECT_THAT(values(kHeader + "0,0,0,1,1\n#0,1,0,1,9\n"), ElementsAre(near(2)));
  EXPECT_THAT(from_text(kHeader + "0,0,0,1,1\n#0,1,0,1,9\n").definition().remarks.warnings,
              ElementsAre(HasSubstr("1 in all")));
  EXPECT_THAT(values("," + kHeader + "0,0,0,0,1,1\n#1,0,1,0,1,9\n"), ElementsAre(near(2)));
}

TEST(TransitionTable, NamesKeepTheirCharacters) {
  EXPECT_THAT(from_text(kHeader + "\"a, \"\"b\"\"\",x,caf\xE9,1,0\n").definition().decision()->mdp.states,
              testing::ElementsAre("a, \"b\"", "caf\u00E9"));
}

TEST(TransitionTable, ReadsCostsAndTerminations) {
  const Problem problem =
      from_text("state,action,next_state,probability,cost,terminated\n0,0,0,1,3,True\n0,1,0,1,2,false\n");
  EXPECT_THAT(predict(problem).problem.theta_star, testing::ElementsAre(3, 3.5));
}

TEST(TransitionTable, RoundedProbabilitiesAreRenormalisedWithAWarning) {
  const Problem problem = from_text(kHeader + "0,0,0,0.333,0\n0,0,0,0.333,3\n0,0,0,0.333,6\n");
  EXPECT_NEAR(problem.definition().decision()->solution.q[0], 6, 1e-12);
  EXPECT_THAT(problem.definition().remarks.warnings, Contains(HasSubstr("renormalised")));
}

TEST(TransitionTable, AnUnknownColumnIsNamed) {
  EXPECT_THAT(
      from_text("state,action,next_state,probability,reward,gamma\n0,0,0,1,1,0.9\n").definition().remarks.warnings,
      Contains(HasSubstr("'gamma'")));
}

TEST(TransitionTable, AFaultIsNamedWithItsPlace) {
  struct Case {
    std::string text, place, cause;
  };
  for (const Case& c : std::vector<Case>{
           {"", "model.csv", "is empty"},
           {kRows, "model.csv", "no header"},
           {kHeader, "model.csv", "no transitions"},
           {std::string("PK\3\4\0\0\0\0", 8), "model.csv", "not a text file"},
           {"state,action,next_state,reward\n0,0,0,1\n", "model.csv", "no probability column"},
           {"state,action,next_state,p,reward,cost\n0,0,0,1,1,1\n", "model.csv", "both a reward and a cost"},
           {"state,action,next_state,p,prob,reward\n0,0,0,1,1,1\n", "'p' and 'prob'", "the same"},
           {kHeader + "0,0,0,1\n", "line 2", "4 values"},
           {kHeader + "0,0,0,0,5,1\n", "line 2", "6 values"},
           {kHeader + kRows + "1,1,0,one,3\n", "line 6", "'one'"},
           {kHeader + "0,0,0,1,nan\n", "line 2", "'nan'"},
           {kHeader + "0,0,0,1,\n", "line 2", "'reward'"},
           {kHeader + "0,0,0,1,5 units\n", "line 2", "'5 units'"},
           {kHeader + "0,0,0,1/0,1\n", "line 2", "'1/0'"},
           {kHeader + "0,,0,1,1\n", "line 2", "action is empty"},
           {kHeader + "0,0,0,1.5,1\n0,0,0,-0.5,1\n", "line 2", "probability 1.5"},
           {kHeader + "0,0,0,1,1e300\n", "line 2", "1e+300"},
           {kHeader + kRows + "1,go,0,0.5,3\n1,go,1,0.4,3\n", "line 6", "state '1', action 'go' sum to 0.9"},
           {kHeader + "0,0,0,0.25,3\n0,0,0,0.74,3\n", "line 2", "sum to 0.99"},
           {kHeader + kRows + kRows, "line 2", "given twice"},
           {kHeader + "\"0,0,0,1,1\n", "line 2", "quotation mark"},
           {"2,0,0,1,1\n" + kHeader + kRows, "line 1", "above the header"},
           {kHeader + "0,0,0,1,\"1,000\"\n", "line 2", "thousands"},
           {"s;a;to;p;reward\n0;0;0;0,5;1.000\n0;0;0;0,5;1\n", "line 2", "one decimal mark"},
           {kHeader + "01,0,1,1,0\n", "'01' and '1'", "same number"},
           {kHeader + "\x81\x8D,0,0,1,0\n", "model.csv", "Save it as UTF-8"},
           {"s,a,to,idoutcome,p,reward\n0,0,0,0,1,1\n0,0,0,1,1,1\n", "line 3", "several models"},
       }) {
    EXPECT_THAT(refusal([&] { from_text(c.text); }), AllOf(HasSubstr(c.place), HasSubstr(c.cause))) << c.text;
  }
}

// Anything but a model or an InputError fails this, and so does any fault that the sanitizers see.
TEST(TransitionTable, DamagedFilesAreReadOrRefused) {
  using namespace std::string_view_literals;
  constexpr std::string_view kBytes = "\",;\t\n\r #%/.-+e019\0\xFF\xFE\xC2"sv;
  std::mt19937 random(1);
  int refused = 0;
  for (int trial = 0; trial < 1500; ++trial) {
    std::string text = kHeader + kRows;
    for (int edits = 1 + trial % 3; edits > 0; --edits) {
      text.replace(random() % text.size(), random() % 3, random() % 2, kBytes[random() % kBytes.size()]);
    }
    if (trial % 5 == 0) text.resize(random() % text.size());
    refused += refusal([&] { from_text(text); }) == "(accepted)" ? 0 : 1;
  }
  EXPECT_GT(refused, 500);
  EXPECT_LT(refused, 1500);
}

}  // namespace
}  // namespace lyapsim::test
