#pragma once

#include <nanobind/nanobind.h>

#include <exception>

#include "lyapsim/error.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim::python {

// A message may quote part of a character, or a file name that is not UTF-8.
inline nanobind::str as_str(const std::string& text) {
  return nanobind::steal<nanobind::str>(
      PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

// Lets other Python threads run while the library works, and passes its reports on to a listener. Ctrl-C, or an
// exception from the listener, stops the run in good order, so that a folder keeps its work, and is then raised.
class Watch {
 public:
  explicit Watch(nanobind::handle listener) : listener_(listener) {}

  template <class Work>
  auto operator()(Work work) {
    const Monitor monitor{
        .on_warning = [&](const std::string& warning) { tell("warn", warning); },
        .on_progress = [&](double done, double total) { tell("simulating", done, total); },
        .should_stop = [&] { return should_stop(); },
        .on_theory = [&](const std::string& task, double seconds) { tell("predicting", task, seconds); }};
    try {
      auto result = [&] {
        const nanobind::gil_scoped_release released;
        return work(monitor);
      }();
      if (!raised_) return result;
    } catch (const Interrupted&) {
      if (!raised_) throw;
    }
    std::rethrow_exception(raised_);
  }

 private:
  template <class... Arguments>
  void tell(const char* method, const Arguments&... arguments) {
    const nanobind::gil_scoped_acquire held;
    try {
      if (!raised_) listener_.attr(method)(for_python(arguments)...);
    } catch (const nanobind::python_error&) {
      raised_ = std::current_exception();
    }
  }

  static double for_python(double number) { return number; }
  static nanobind::str for_python(const std::string& text) { return as_str(text); }

  bool should_stop() {
    const nanobind::gil_scoped_acquire held;
    if (!raised_ && PyErr_CheckSignals() != 0) raised_ = std::make_exception_ptr(nanobind::python_error());
    return raised_ != nullptr;
  }

  nanobind::handle listener_;
  std::exception_ptr raised_;
};

}  // namespace lyapsim::python
