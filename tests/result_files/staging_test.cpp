#include "host/io/result_files/staging.hpp"

#include <gtest/gtest.h>

#include "host/io/read/text_file.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

namespace fs = std::filesystem;

TEST(Staging, AFailedCommitPutsEveryEarlierFileBack) {
  const Scratch folder;
  const std::string first = folder.write("first", "earlier");
  fs::create_directories(folder.path() / "third" / "in the way");
  {
    Staging staging(folder.path());
    for (const char* name : {"first", "second", "third"}) staging.stage_text(name, "later");
    EXPECT_THROW(staging.commit(), fs::filesystem_error);
  }
  EXPECT_EQ(read_text_file(first), "earlier");
  EXPECT_EQ(std::distance(fs::directory_iterator(folder.path()), {}), 2);
}

}  // namespace
}  // namespace lyapsim::test
