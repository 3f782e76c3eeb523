#include "host/io/read/other_formats.hpp"

#include <array>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/text_file.hpp"

namespace lyapsim {
namespace {

using namespace std::string_view_literals;

struct BinaryFormat {
  std::string_view magic, name;
  std::string_view
      remedy;  // with {0} for the file, {1} for its unpacked name, and {2} for the file as Python quotes it
};

constexpr std::string_view kFromSpreadsheet =
    "Save the sheet as CSV from your spreadsheet program, or run: libreoffice --headless --convert-to csv {0}";

constexpr std::array kBinaryFormats{
    BinaryFormat{"\xD0\xCF\x11\xE0", "an Excel spreadsheet", kFromSpreadsheet},
    BinaryFormat{"PAR1\x15", "a Parquet file",
                 "Convert it in Python: pandas.read_parquet('{2}').to_csv('data.csv', index=False)"},
    BinaryFormat{"ARROW1", "a Feather file",
                 "Convert it in Python: pandas.read_feather('{2}').to_csv('data.csv', index=False)"},
    BinaryFormat{"<stata_dta>", "a Stata file",
                 "Convert it in Python: pandas.read_stata('{2}').to_csv('data.csv', index=False)"},
    BinaryFormat{"$FL2", "an SPSS file", "Save it as CSV from SPSS."},
    BinaryFormat{"\x89HDF", "an HDF5 file",
                 "Read its arrays with h5py, and save them with np.savez('model.npz', P=P, R=R)."},
    BinaryFormat{"\x1F\x8B", "compressed with gzip", "Unpack it first: gzip -dc {0} > {1}"},
    BinaryFormat{"BZh9", "compressed with bzip2", "Unpack it first: bzip2 -dc {0} > {1}"},
    BinaryFormat{"\xFD\x37zXZ", "compressed with xz", "Unpack it first: xz -dc {0} > {1}"}};

[[noreturn]] void refuse_binary(const std::filesystem::path& path, std::string_view name, std::string_view remedy) {
  const std::filesystem::path unpacked = path.has_extension() ? path.stem() : std::filesystem::path("unpacked");
  refuse("{} is {}, which lyapsim does not read. {}", path.string(), name,
         fmt::format(fmt::runtime(remedy), shell_word(path.string()), shell_word(unpacked.string()), path.string()));
}

}  // namespace

void refuse_other_binary(const std::filesystem::path& path, std::string_view start) {
  const std::string extension = lower_case(path.extension().string());
  if (start.starts_with("PK\3\4")) {
    // The name of an archive's first member is at byte 30.
    for (const std::string_view member : {"[Content_Types].xml"sv, "_rels/"sv, "docProps/"sv, "xl/"sv}) {
      if (start.compare(30, member.size(), member) == 0) refuse_binary(path, "an Excel spreadsheet", kFromSpreadsheet);
    }
    if (start.find("mimetypeapplication/vnd.oasis.opendocument") == 30)
      refuse_binary(path, "an OpenDocument spreadsheet", kFromSpreadsheet);
  }
  if (extension == ".rds")
    refuse_binary(path, "an R data file", "Convert it in R: write.csv(readRDS('{2}'), 'data.csv')");
  if (extension == ".rda" || extension == ".rdata")
    refuse_binary(path, "an R data file", "Convert it in R: write.csv(get(load('{2}')), 'data.csv')");
  for (const BinaryFormat& format : kBinaryFormats) {
    if (start.starts_with(format.magic)) refuse_binary(path, format.name, format.remedy);
  }
}

void refuse_other_text(const std::filesystem::path& path, std::string_view text) {
  const std::string name = path.string();
  if (const bool cassandra = looks_like_cassandra(text); cassandra || looks_like_prism(text)) {
    refuse(
        "{} is in {}, which lyapsim does not read. This command makes a transition table of it, to be run with "
        "{}: lyapsim convert {} > {}",
        name, cassandra ? "Cassandra's format for MDPs and POMDPs" : "PRISM's format for transitions",
        spelled("discount"), shell_word(name), shell_word(path.filename().string() + ".csv"));
  }
  const std::string extension = lower_case(path.extension().string());
  if (text.find("endmodule") != std::string_view::npos && extension != ".csv") {
    refuse(
        "{0} is in PRISM's language, which lyapsim does not read. Export the model with `prism {1} -exportmodel "
        "model.tra,srew,trew`, and then run: lyapsim convert model.tra > model.csv",
        name, shell_word(name));
  }
  if (extension == ".arff") {
    refuse(
        "{} is in Weka's ARFF format, which lyapsim does not read. Save it as CSV from Weka, or put a line with the "
        "names of its attributes in place of all down to @data, and call it .csv.",
        name);
  }
}

std::string convert_to_table(const std::filesystem::path& path, std::optional<std::uint64_t> rewards) {
  const std::string text = read_text_file(path);
  if (looks_like_cassandra(text)) {
    if (rewards) refuse("{} applies to PRISM's files alone. Drop it.", spelled("rewards"));
    return convert_cassandra(text, path.string());
  }
  if (looks_like_prism(text)) return convert_prism(text, path, rewards);
  refuse(
      "{} is neither in Cassandra's format nor a PRISM .tra file, which are the two that lyapsim converts. Try: "
      "lyapsim inspect {}",
      path.string(), shell_word(path.string()));
}

}  // namespace lyapsim
