#include "host/base/system/child_process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdint>
#include <cstring>
#include <system_error>

#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

// The child's exit status, which says what its text is. Libraries that give up use the small ones.
enum Ending : std::uint8_t { returned = 0, refused = 100, failed };

[[noreturn]] void be_child(const std::function<std::string()>& work, int pipe) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  std::string text;
  Ending ending = returned;
  try {
    text = work();
  } catch (const std::exception& failure) {
    text = failure.what();
    ending = dynamic_cast<const InputError*>(&failure) != nullptr ? refused : failed;
  }
  _exit(write(pipe, text.data(), text.size()) == std::ssize(text) ? ending : failed);
}

}  // namespace

std::string in_child_process(const std::function<std::string()>& work) {
  std::array<int, 2> ends{};
  const pid_t child = pipe2(ends.data(), O_CLOEXEC) == 0 ? fork() : -1;
  if (child < 0) throw std::system_error(errno, std::generic_category(), "A process could not be started");
  if (child == 0) be_child(work, ends[1]);
  close(ends[1]);
  std::string text;
  std::array<char, 4096> piece{};
  for (ssize_t count = 0; (count = read(ends[0], piece.data(), piece.size())) > 0;) text.append(piece.data(), count);
  close(ends[0]);
  int status = 0;
  waitpid(child, &status, 0);
  if (WIFSIGNALED(status))
    throw std::runtime_error(fmt::format("The process was ended by a signal: {}.", strsignal(WTERMSIG(status))));
  if (WEXITSTATUS(status) == returned) return text;
  if (WEXITSTATUS(status) == refused) throw InputError(text);
  throw std::runtime_error(
      WEXITSTATUS(status) == failed ? text : fmt::format("The process ended with status {}.", WEXITSTATUS(status)));
}

}  // namespace lyapsim
