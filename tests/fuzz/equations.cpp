// libFuzzer's entry point: see tools/fuzz.
#include "tests/support/any_equations.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  lyapsim::test::try_equations(std::string(bytes, size));
  return 0;
}
