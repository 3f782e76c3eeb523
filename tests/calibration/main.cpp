// Counts the verdicts of snr and zap on random problems, with and without a planted fault.
#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <map>

#include "tests/support/calibration.hpp"

namespace {

using namespace lyapsim;

std::string word_of(const Comparison& comparison) {
  return fmt::format("{}{}{}", name(comparison.verdict), comparison.cause ? ", " : "",
                     comparison.cause ? name(*comparison.cause) : "");
}

struct Counts {
  std::map<std::string, std::pair<int, int>> verdicts;  // of sound and of faulty runs
  int runs = 0, false_alarms = 0, faults_agreed = 0, faults_excused = 0;

  // Returns whether the run counts against the verdicts.
  bool add(const test::Calibration& run) {
    ++runs;
    ++verdicts[word_of(run.sound)].first;
    ++verdicts[word_of(run.faulty)].second;
    const int before = false_alarms + faults_agreed + faults_excused;
    false_alarms += run.sound.verdict == Verdict::disagrees ? 1 : 0;
    faults_agreed += run.faulty.verdict == Verdict::agrees ? 1 : 0;
    faults_excused += run.sound.verdict == Verdict::agrees && run.faulty.verdict != Verdict::disagrees ? 1 : 0;
    return false_alarms + faults_agreed + faults_excused > before;
  }
};

}  // namespace

int main(int argc, char** argv) try {
  std::uint64_t first = 0;
  std::uint64_t problems = 150;
  std::int64_t replications = 512;
  std::int64_t iterations = 100'000;
  CLI::App app("Counts the verdicts of snr and zap on random problems, with and without a planted fault.");
  app.add_option("--first", first, "The number of the first problem")->capture_default_str();
  app.add_option("--problems", problems, "How many: MDPs, chains and tables in turn")->capture_default_str();
  app.add_option("--replications", replications, "Of each run")->capture_default_str();
  app.add_option("--iterations", iterations, "Of each replication")->capture_default_str();
  CLI11_PARSE(app, argc, argv);

  Counts counts;
  for (std::uint64_t number = first; number < first + problems; ++number) {
    for (const test::Calibration& run : test::calibrate(number, replications, iterations)) {
      if (!counts.add(run)) continue;
      fmt::print("{}: {} on {}\n  sound, {}: {}\n  faulty, {}: {}\n", number, run.algorithm, run.problem,
                 word_of(run.sound), run.sound.sentence, word_of(run.faulty), run.faulty.sentence);
      std::fflush(stdout);
    }
  }
  fmt::print("{:<24}{:>8}{:>8}\n", "verdict, cause", "sound", "faulty");
  for (const auto& [word, count] : counts.verdicts) fmt::print("{:<24}{:>8}{:>8}\n", word, count.first, count.second);
  fmt::print(
      "Of {} sound runs, {} got disagrees. Of the faulty ones, {} got agrees, and {} missed disagrees where the sound "
      "run agreed.\n",
      counts.runs, counts.false_alarms, counts.faults_agreed, counts.faults_excused);
  return 100 * counts.false_alarms <= counts.runs && counts.faults_agreed + counts.faults_excused == 0 ? 0 : 1;
} catch (const std::exception& failure) {
  std::fputs(failure.what(), stderr);
  return 1;
}
