// NVRTC, which has no host headers, must compile all device code.
#include <gmock/gmock.h>
#include <nvrtc.h>

#include <filesystem>
#include <regex>
#include <set>
#include <sstream>

#include "host/equations/kernel_source.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/self_test.hpp"
#include "kernels/cuda/platform/compiled_kernels.hpp"
#include "kernels/cuda/platform/libraries.hpp"
#include "lyapsim/lyapsim.hpp"

namespace lyapsim::test {
namespace {

struct Compilation {
  std::string log;
  std::size_t cubin_bytes = 0;
};

Compilation compile_for_device(const std::string& source) {
  std::vector<std::string> options{"--std=c++20", "--gpu-architecture=sm_80", "--fmad=false",
                                   "--device-as-default-execution-space"};
  std::istringstream folders(LYAPSIM_DEVICE_INCLUDES);
  for (std::string folder; std::getline(folders, folder, ':');) options.push_back("--include-path=" + folder);
  std::vector<const char*> arguments;
  arguments.reserve(options.size());
  for (const std::string& option : options) arguments.push_back(option.c_str());
  nvrtcProgram program = nullptr;
  EXPECT_EQ(nvrtcCreateProgram(&program, source.c_str(), "test.cu", 0, nullptr, nullptr), NVRTC_SUCCESS);
  Compilation done;
  if (nvrtcCompileProgram(program, static_cast<int>(arguments.size()), arguments.data()) == NVRTC_SUCCESS)
    nvrtcGetCUBINSize(program, &done.cubin_bytes);
  std::size_t size = 0;
  nvrtcGetProgramLogSize(program, &size);
  done.log.resize(size);
  nvrtcGetProgramLog(program, done.log.data());
  done.log.pop_back();
  nvrtcDestroyProgram(&program);
  return done;
}

TEST(Nvrtc, ExtendedCompilesEveryDeviceHeaderAndTheKernelsOfEveryRule) {
  namespace fs = std::filesystem;
  std::string headers;
  for (const char* folder : {"core", "spaces", "rules", "fast_paths", "cuda/device", "cuda/fast_paths"}) {
    for (const auto& entry : fs::recursive_directory_iterator(fs::path(LYAPSIM_SOURCE) / "kernels" / folder)) {
      if (entry.path().extension() == ".hpp" || entry.path().extension() == ".cuh")
        headers += "#include \"" + fs::relative(entry.path(), LYAPSIM_SOURCE).string() + "\"\n";
    }
  }
  const Compilation done = compile_for_device(headers + R"(
    namespace lyapsim::cuda {
    template <class Rule, class Model>
    constexpr const void* kernel_of() {
      if constexpr (RunsOn<Rule, Model>) return (const void*)advance<Rule::template Update, Model, TeamKind::block, Placement::shared>;
      return nullptr;
    }
    template <class... Rules>
    void take(const void** out, RuleList<Rules...>) {
      ((*out++ = kernel_of<Rules, TabularModel<double>>()), ...);
    }
    __global__ void every_kernel(const void** out) {
      take(out + 5, BuiltInRules{});
      out[0] = kernel_of<Snr, FeatureModel>();
      out[1] = kernel_of<Zap, LinearModel>();
      out[2] = (const void*)advance<Polsa::Update, TabularModel<float>, TeamKind::thread, Placement::shared>;
      out[3] = (const void*)advance<ParallelSnr, TabularModel<double>, TeamKind::warp, Placement::shared>;
      out[4] = (const void*)advance<DriftingNesa, TabularModel<double>, TeamKind::thread, Placement::shared>;
    }
    })");
  EXPECT_EQ(done.log, "");
  EXPECT_GT(done.cubin_bytes, 100'000) << "Seventeen kernels take more than that.";
}

std::string source_of(const equations::Kernel& kernel, Precision precision, std::int64_t replications) {
  constexpr cuda::DeviceLimits kA100{108, 2048, 164 << 10, 163 << 10};
  return equations::with_headers(gpu_kernels(kernel, precision, kA100, replications, 1).plain.kernel.source);
}

// Only a problem's equations matter here, so it is not solved.
TEST(Nvrtc, ExtendedCompilesTheWholeGallery) {
  using namespace equations;
  const auto expect_compiles = [](const Kernel& kernel, const std::string& name,
                                  Precision precision = Precision::double_precision) {
    const std::string source = source_of(kernel, precision, name.size() % 2 == 0 ? 1000 : 100'000);
    EXPECT_THAT(cuda::CompiledKernels::compile(source, 80),
                testing::AllOf(testing::StartsWith("\177ELF"), testing::HasSubstr("lyapsim_observed_steps")))
        << name;
  };
  for (const BuiltInEntry& rule : built_ins().written_rules) {
    Experiment experiment{{}, {Algorithm(rule.name)}};
    const bool is_tabular =
        rule.name == "double-q.rule" || rule.name == "relative-q.rule" || rule.name == "watkins.rule";
    const char* const with_features =
        rule.name == "saga.rule" || rule.name == "svrg.rule" ? "least-squares" : "garnet:states=6,actions=2,features=2";
    const Plan plan = plan_for(Problem::load(is_tabular ? "six-state" : with_features), experiment);
    expect_compiles(plan.algorithms.at(0).from_equations->kernel, rule.name,
                    is_tabular ? Precision::single_precision : Precision::double_precision);
  }
  Experiment by_episodes{{}, {Algorithm("sarsa.rule")}};
  by_episodes.counts_episodes = true;
  expect_compiles(plan_for(Problem::load("maximisation-bias"), by_episodes).algorithms.at(0).from_equations->kernel,
                  "by episodes");
  Experiment shuffled{{}, {Algorithm("sa")}};
  shuffled.sampling = Sampling::shuffle;
  expect_compiles(plan_for(Problem::load("least-squares:dimension=40", {.batch = 32}), shuffled)
                      .algorithms.at(0)
                      .from_equations->kernel,
                  "a batch");
  const Arrays table{{"X", {{2, 3}, {1, 2, 3, 4, 5, 6}}}, {"y", {{2}, {0, 1}}}};
  for (const BuiltInEntry& problem : built_ins().written_problems) {
    Program program;
    add_problem(Script({problem.name, problem.equations}), {{}, table}, program);
    add_rule(Script({"sa", "theta += f(theta) / n"}), {{}, {}}, program);
    expect_compiles(Kernel(program), problem.name);
  }
}

// A GPU that is newer than NVRTC gets PTX, in which the types can be read.
TEST(Nvrtc, ExtendedAStepInSinglePrecisionHasNoArithmeticOnDoubles) {
  using namespace equations;
  Experiment experiment{{}, {Algorithm("double-q.rule")}};
  const Plan plan = plan_for(Problem::load("six-state"), experiment);
  const Kernel& kernel = plan.algorithms.at(0).from_equations->kernel;
  const auto computes_in_doubles = [&](Precision precision) {
    const std::string ptx = cuda::CompiledKernels::compile(source_of(kernel, precision, 100'000), 990);
    return std::regex_search(ptx, std::regex(R"(\b(add|sub|mul|fma|div|setp|cvt)[.\w]*\.f64)"));
  };
  EXPECT_TRUE(computes_in_doubles(Precision::double_precision));
  EXPECT_FALSE(computes_in_doubles(Precision::single_precision));
}

TEST(Nvrtc, ExtendedCompilesEveryKernelThatTheSelfTestMakesForOneModel) {
  constexpr cuda::DeviceLimits kT4{40, 1024, 64 << 10, 64 << 10, std::int64_t{16} << 30};
  std::set<std::string> sources;
  for (const ShapeTrial& trial : shape_trials()) {
    for (const std::int64_t replications : {1000, 100'000}) {
      for (const cuda::KernelUse& use :
           trial.is_compiled ? gpu_kernels_of(trial.plan(), kT4, replications) : std::vector<cuda::KernelUse>())
        sources.insert(use.kernel.source);
    }
  }
  sources.erase("");
  EXPECT_GT(sources.size(), 15);
  for (const std::string& source : sources)
    EXPECT_THAT(cuda::CompiledKernels::compile(equations::with_headers(source), 75), testing::StartsWith("\177ELF"))
        << source;
}

TEST(Libraries, AMissingFunctionIsNamed) {
  EXPECT_NE(cuda::function_in(cuda::Library::cublas, "cublasDgemmStridedBatched"), nullptr);
  EXPECT_THAT([] { cuda::function_in(cuda::Library::nvrtc, "nvrtcNothing"); },
              testing::ThrowsMessage<std::runtime_error>(testing::HasSubstr("lack the function nvrtcNothing")));
}

TEST(Nvrtc, AFailureComesWithItsLog) {
  EXPECT_THAT([] { cuda::CompiledKernels::compile("int x = nowhere;", 80); },
              testing::ThrowsMessage<std::runtime_error>(testing::HasSubstr("\"nowhere\" is undefined")));
}

TEST(Nvrtc, RefusesAHostHeader) {
  EXPECT_THAT(compile_for_device("#include \"host/simulate/plan/plan.hpp\"\n").log,
              testing::HasSubstr("cannot open source file"));
}

}  // namespace
}  // namespace lyapsim::test
