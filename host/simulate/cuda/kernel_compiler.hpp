#pragma once

#include <future>
#include <map>

#include "host/simulate/cuda/backend.hpp"
#include "kernels/cuda/launch_kernel.hpp"
#include "kernels/cuda/platform/compiled_kernels.hpp"

namespace lyapsim::cuda {

// Launches kernels, and compiles those that come as source: each source once, on a thread of its own, through the
// cache.
class KernelCompiler {
 public:
  KernelCompiler(const Host& host, int architecture) : host_(host), architecture_(architecture) {}

  // Begins to compile, if there is anything to. This needs no GPU.
  void expect(const ShapedKernel& kernel) {
    if (kernel.source.empty() || sources_.contains(kernel.source)) return;
    sources_[kernel.source].code =
        std::async(std::launch::async, [host = host_, target = architecture_, own = kernel.source] {
          const std::string whole = host.with_headers(own);
          return host.cached(CompiledKernels::compiler(target) + "\n" + whole,
                             [&] { return CompiledKernels::compile(whole, target); });
        });
  }

  // As cuda::launch. Throws std::runtime_error if NVRTC has failed.
  template <class Argument>
  void launch(const ShapedKernel& kernel, const std::string& user, const Stream& stream, Argument argument) {
    if (kernel.source.empty()) return cuda::launch(kernel, user, stream, argument);
    stream.launched(
        kernel.title(), user,
        loaded(kernel, user).launch(kernel.name.c_str(), kernel.shape, stream.handle(), &argument, sizeof argument));
  }

  // Waits until it can be launched.
  const CompiledKernels& loaded(const ShapedKernel& kernel, const std::string& user) try {
    expect(kernel);
    Source& source = sources_.at(kernel.source);
    return source.loaded ? *source.loaded : source.loaded.emplace(source.code.get());
  } catch (const std::runtime_error& failure) {
    throw std::runtime_error(user + ": " + failure.what());
  }

 private:
  struct Source {
    std::shared_future<std::string> code;
    std::optional<CompiledKernels> loaded;
  };

  Host host_;
  int architecture_;
  std::map<std::string, Source> sources_;
};

}  // namespace lyapsim::cuda
