#include "host/base/text/remarks.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

std::vector<std::size_t> sentence_starts(const std::string& text) {
  std::vector<std::size_t> starts;
  for (std::size_t first = 0; first < text.size(); first = std::min(text.find(". ", first), text.size()) + 2)
    starts.push_back(first);
  return starts;
}

}  // namespace

std::vector<Remark> merged_remarks(const std::vector<Remark>& remarks) {
  std::map<std::string, std::vector<std::string>> subjects;
  for (const Remark& remark : remarks) subjects[remark.text].push_back(short_label(remark.subject));
  subjects.erase("");
  std::vector<Remark> merged;
  for (const Remark& remark : remarks) {
    if (const auto own = subjects.extract(remark.text)) merged.push_back({listing(own.mapped(), 6), remark.text});
  }
  return merged;
}

// Only endings are shared, so that every sentence still follows those that it leans on.
std::vector<Remark> merged_sentences(const std::vector<Remark>& remarks) {
  std::map<std::string, std::vector<std::string>> subjects;  // of each ending
  for (const Remark& remark : remarks) {
    for (const std::size_t first : sentence_starts(remark.text))
      subjects[remark.text.substr(first)].push_back(short_label(remark.subject));
  }
  // Each remark is cut wherever more remarks join its ending. A piece is told once, after all that come before it.
  std::vector<std::pair<std::size_t, Remark>> pieces;
  std::set<std::string> told;
  for (const Remark& remark : remarks) {
    const std::vector<std::size_t> starts = sentence_starts(remark.text);
    const auto sharing = [&](std::size_t k) -> const auto& { return subjects.at(remark.text.substr(starts[k])); };
    for (std::size_t k = 0, next = 0; k < starts.size(); k = next) {
      while (next < starts.size() && sharing(next).size() == sharing(k).size()) ++next;
      const std::size_t length = next < starts.size() ? starts[next] - starts[k] - 1 : std::string::npos;
      if (told.insert(remark.text.substr(starts[k])).second)
        pieces.emplace_back(sharing(k).size(), Remark{listing(sharing(k), 6), remark.text.substr(starts[k], length)});
    }
  }
  std::ranges::stable_sort(pieces, {}, &std::pair<std::size_t, Remark>::first);
  std::vector<Remark> merged;
  merged.reserve(pieces.size());
  for (auto& [count, piece] : pieces) merged.push_back(std::move(piece));
  return merged;
}

}  // namespace lyapsim
