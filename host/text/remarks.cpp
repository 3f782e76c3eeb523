#include "host/text/remarks.hpp"

#include <algorithm>
#include <map>

#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

std::vector<std::string> sentences_of(const std::string& text) {
  std::vector<std::string> sentences;
  for (std::size_t first = 0; first < text.size();) {
    const std::size_t end = std::min(text.find(". ", first), text.size() - 1) + 1;
    sentences.push_back(text.substr(first, end - first));
    first = end + 1;
  }
  return sentences;
}

}  // namespace

std::vector<Remark> merged_remarks(const std::vector<Remark>& remarks) {
  std::map<std::string, std::vector<std::string>> subjects;
  for (const Remark& remark : remarks) subjects[remark.text].push_back(remark.subject);
  subjects.erase("");
  std::vector<Remark> merged;
  for (const Remark& remark : remarks) {
    if (const auto own = subjects.extract(remark.text)) merged.push_back({listing(own.mapped(), 6), remark.text});
  }
  return merged;
}

// Sentences stay together if the same remarks have them, so that one which leans on the last still follows it.
std::vector<Remark> merged_sentences(const std::vector<Remark>& remarks) {
  std::map<std::string, std::vector<std::size_t>> owners;
  for (std::size_t k = 0; k < remarks.size(); ++k) {
    for (const std::string& sentence : sentences_of(remarks[k].text)) {
      if (owners[sentence].empty() || owners[sentence].back() != k) owners[sentence].push_back(k);
    }
  }
  std::map<std::vector<std::size_t>, std::string> texts;
  for (std::size_t k = 0; k < remarks.size(); ++k) {
    for (const std::string& sentence : sentences_of(remarks[k].text)) {
      const std::vector<std::size_t>& own = owners.at(sentence);
      if (own.front() == k) texts[own] = joined(texts[own], sentence);
    }
  }
  std::vector<Remark> merged;
  for (const bool shared : {false, true}) {
    for (const auto& [own, text] : texts) {
      std::vector<std::string> subjects;
      for (const std::size_t k : own) subjects.push_back(remarks[k].subject);
      if (shared == (own.size() > 1)) merged.push_back({listing(subjects, 6), text});
    }
  }
  return merged;
}

}  // namespace lyapsim
