// The extension module lyapsim._core. It is private to the package, which gives it its Python form.
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "host/api/kept_run.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/request.hpp"
#include "host/io/report/grid_figures.hpp"
#include "host/io/result_files/result_npz.hpp"
#include "host/io/result_files/summary_csv.hpp"
#include "host/simulate/backends.hpp"
#include "lyapsim/lyapsim.hpp"
#include "python/bindings/figure.hpp"
#include "python/bindings/monitor.hpp"
#include "python/bindings/spelling.hpp"
#include "tools/cli/program.hpp"

namespace lyapsim::python {
namespace {

namespace nb = nanobind;
using Path = std::filesystem::path;
using WithoutLock = nb::call_guard<nb::gil_scoped_release>;
template <class Number>
using Values = nb::ndarray<const Number, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// An array comes as its non-zeros, in the order of their indices.
void add_array(ExperimentRequest& request, const std::string& name, const Shape& shape,
               const Values<std::int64_t>& indices, const Values<double>& values, bool stacked) {
  const auto array = std::make_shared<SparseArray>(SparseArray{shape, {}, stacked});
  for (std::size_t k = 0; k < values.size(); ++k) array->add(indices(k), values(k));
  request.arrays.source = "arrays";
  request.arrays.arrays.push_back({name, shape, "", [array] { return *array; }});
}

void set_option(ExperimentRequest& request, const std::string& name, const std::string& value) {
  const auto option = std::ranges::find(shared_options(), name, &Option::name);
  if (option == shared_options().end()) throw std::logic_error("There is no option " + name);
  request.options.emplace_back(&*option, value);
}

// The coordinates are checked before the run and not after it.
std::pair<std::vector<Problem>, Experiment> described(const ExperimentRequest& request,
                                                      const std::vector<std::string>& coordinates) {
  std::pair<std::vector<Problem>, Experiment> both = request.describe();
  for (const Problem& problem : both.first) find_coordinates(problem.labels(), coordinates);
  return both;
}

void define_requests(nb::module_& core) {
  nb::class_<ExperimentRequest>(core, "Request")
      .def(nb::init<>())
      .def_rw("problem", &ExperimentRequest::problem)
      .def_rw("algorithms", &ExperimentRequest::algorithms)
      .def_rw("equations", &ExperimentRequest::equations)
      .def_rw("model_text", &ExperimentRequest::model_text)
      .def_rw("columns", &ExperimentRequest::columns)
      .def_rw("factors", &ExperimentRequest::factors)
      .def("set_option", set_option)
      .def("add_array", add_array)
      .def("add_matrix", [](ExperimentRequest& request, const std::string& name, std::size_t rows, std::size_t columns,
                            const Values<double>& values) {
        request.matrices[name] = {rows, columns, {values.data(), values.data() + values.size()}};
      });
  nb::class_<FolderOptions>(core, "FolderOptions")
      .def(nb::init<>())
      .def_rw("checkpoint_seconds", &FolderOptions::checkpoint_seconds)
      .def_rw("keep_state", &FolderOptions::keep_state)
      .def_rw("overwrite", &FolderOptions::overwrite);
  core.def("sweeps", [](const std::string& name) {
    return std::ranges::any_of(shared_options(),
                               [&](const Option& option) { return option.name == name && option.sweeps; });
  });
  core.def("option_names", [] {
    std::vector<std::string> names;
    for (const Option& option : shared_options()) names.push_back(option.name);
    return names;
  });
}

void define_results(nb::module_& core) {
  nb::class_<KeptRun>(core, "Outcome")
      .def(
          "json", [](const KeptRun& run) { return to_json(run.result); }, WithoutLock())
      .def("summary", [](const KeptRun& run) { return as_str(summary(run.result)); })
      .def("summary_csv", [](const KeptRun& run) { return as_str(summary_csv(run.result)); })
      .def(
          "write_npz", [](const KeptRun& run, const Path& path) { write_npz(run.result, path); }, WithoutLock())
      .def("run_count", [](const KeptRun& study) { return study.result.runs.size(); })
      .def("run", [](const KeptRun& study, std::size_t k) { return KeptRun{study.result.runs.at(k)}; })
      .def("figure",
           [](const KeptRun& run, const std::string& y, const Grid::Axes& x, const std::string& by,
              const std::string& rule, const ParameterValues& fixed) {
             return as_dictionary(requested_figure(run.result, {y, x, by, rule, fixed}));
           })
      .def("save", &KeptRun::save, WithoutLock())
      .def(
          "write_report",
          [](const KeptRun& run, const Path& directory, const std::vector<std::string>& coordinates) {
            return write_report(run.result, directory,
                                find_coordinates(reported_run(run.result).problem.labels, coordinates));
          },
          WithoutLock());
  nb::class_<Inspection>(core, "Inspection")
      .def_ro("notes", &Inspection::notes)
      .def_ro("difficulties", &Inspection::difficulties)
      .def("summary", [](const Inspection& found) { return as_str(summary(found)); })
      .def("outcome", [](const Inspection& found) { return KeptRun{found.result}; });
}

void define_commands(nb::module_& core) {
  using Names = std::vector<std::string>;
  core.def(
      "run",
      [](const ExperimentRequest& request, const std::optional<Path>& out, const FolderOptions& options,
         const Names& coordinates, nb::handle listener) {
        return Watch(listener)([&](const Monitor& monitor) {
          const auto [problems, experiment] = described(request, coordinates);
          return run_and_keep(problems, experiment, out, options, monitor);
        });
      },
      nb::arg("request"), nb::arg("out").none(), nb::arg("options"), nb::arg("coordinates"), nb::arg("listener"));
  core.def("resume",
           [](const ExperimentRequest& request, const Path& folder, const FolderOptions& options, nb::handle listener) {
             return Watch(listener)([&](const Monitor& monitor) {
               return resume_and_keep(request.resumption(), folder, options, monitor);
             });
           });
  core.def(
      "predict",
      [](const ExperimentRequest& request, const std::optional<Path>& out, const FolderOptions& options,
         const Names& coordinates, nb::handle listener) {
        return Watch(listener)([&](const Monitor& monitor) {
          const auto [problems, experiment] = described(request, coordinates);
          return KeptRun{out ? RunFolder(*out, options).predict(problems, experiment, monitor)
                             : predict(problems, experiment, monitor)};
        });
      },
      nb::arg("request"), nb::arg("out").none(), nb::arg("options"), nb::arg("coordinates"), nb::arg("listener"));
  core.def("inspect", [](const ExperimentRequest& request, nb::handle listener) {
    return Watch(listener)([&](const Monitor& monitor) {
      const auto [problems, experiment] = request.describe();
      return examine(problems.front(), experiment, monitor);
    });
  });
  core.def(
      "load", [](const Path& folder) { return KeptRun{load(folder)}; }, WithoutLock());
  core.def("catalogue", catalogue);
  core.def("devices", describe_devices, WithoutLock());
  core.def("version", version);
  core.def("run_program", [](const std::vector<nb::bytes>& words) {
    std::vector<const char*> pointers;
    pointers.reserve(words.size());
    for (const nb::bytes& word : words) pointers.push_back(word.c_str());
    return cli::run_program(static_cast<int>(pointers.size()), pointers.data());
  });
}

std::vector<std::string> cuda_folders() {
  const nb::gil_scoped_acquire held;
  return nb::cast<std::vector<std::string>>(nb::module_::import_("lyapsim._gpu").attr("cuda_folders")());
}

void raise_input_error(const std::exception_ptr& thrown, void* /*unused*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    PyErr_SetObject(nb::module_::import_("lyapsim._errors").attr("InputError").ptr(), as_str(error.what()).ptr());
  }
}

}  // namespace
}  // namespace lyapsim::python

NB_MODULE(_core, core) {
  using namespace lyapsim::python;
  lyapsim::set_option_spelling(as_keyword);
  lyapsim::set_cuda_library_finder(cuda_folders);
  nanobind::set_leak_warnings(false);  // notebooks hold results until the very end
  nanobind::register_exception_translator(raise_input_error);
  define_requests(core);
  define_results(core);
  define_commands(core);
}
