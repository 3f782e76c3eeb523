#include "tools/cli/signals.hpp"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <ctime>

namespace lyapsim::cli::signals {
namespace {

std::string parting_words;
std::atomic<bool> polled = false;
std::atomic<std::time_t> first_signal = 0;

// Launchers and `timeout` send the same signal twice at once, which is not impatience.
void handle(int /*signal*/) {
  std::time_t none = 0;
  const std::time_t now = std::time(nullptr);
  first_signal.compare_exchange_strong(none, now);
  if (polled && now < first_signal + 3) return;
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, parting_words.data(), parting_words.size());
  _exit(1);
}

}  // namespace

void arm(const std::string& farewell) {
  if (!parting_words.empty()) return;
  parting_words = "lyapsim: " + farewell + "\n";
  // mpirun kills its ranks a second after the first two, and only passes the third on.
  for (const int number : {SIGINT, SIGTERM, SIGUSR1}) std::signal(number, handle);
}

void stop_at_once() { polled = false; }

bool stop_requested() {
  polled = true;
  return first_signal != 0;
}

}  // namespace lyapsim::cli::signals
