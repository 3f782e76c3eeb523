#pragma once

#include <string>
#include <vector>

namespace lyapsim {

// Sentences about an algorithm, or about several.
struct Remark {
  std::string subject;
  std::string text;
};

// Equal remarks become one, for all their subjects. Empty ones are dropped.
std::vector<Remark> merged_remarks(const std::vector<Remark>& remarks);

// The same, and the last sentences that several remarks share are taken out of them, and follow them once.
std::vector<Remark> merged_sentences(const std::vector<Remark>& remarks);

}  // namespace lyapsim
