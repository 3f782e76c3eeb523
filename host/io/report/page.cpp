// report.html: one file, with its figures inside it.
#include <algorithm>
#include <boost/beast/core/detail/base64.hpp>
#include <fstream>
#include <sstream>

#include "host/base/text/number.hpp"
#include "host/base/text/remarks.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/report/figures.hpp"
#include "host/io/report/measures.hpp"
#include "host/io/report/summary.hpp"
#include "host/io/result_files/format.hpp"
#include "host/io/result_files/own_files.hpp"
#include "host/io/result_files/save.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kMostSections = 16;  // of single algorithms
constexpr std::size_t kMostCoordinates = 8;
constexpr const char* kFigureFolder = "figures";

constexpr std::string_view kHead = R"(<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 72rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; margin-bottom: .25rem; }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccc; break-after: avoid; }
header p { margin: 0; color: #444; }
.verdict { border-left: .35rem solid; padding-left: .75rem; max-width: 50rem; break-inside: avoid; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #ddd; text-align: left; }
.numbers th, .numbers td { overflow-wrap: normal; }
.numbers :is(th, td) + :is(th, td) { text-align: right; }
.numbers td + td { white-space: nowrap; }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(20rem, 100%), 1fr)); gap: 1.25rem; }
figure { margin: 0; break-inside: avoid; }
img { width: 100%; }
figcaption, .absent { font-size: .875rem; color: #444; }
pre { white-space: pre-wrap; background: #f3f3f3; padding: .75rem; }
@media print { body { font-size: 10pt; } .figures { display: block; } figure { display: inline-block; vertical-align: top; width: 47%; margin: 0 2% 1rem 0; } }
</style>
)";

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char c : text)
    safe +=
        std::string_view("&<>\"'").find(c) == std::string_view::npos ? std::string(1, c) : fmt::format("&#{};", int{c});
  return safe;
}

std::string tag(std::string_view name, std::string_view text) {
  return fmt::format("<{0}>{1}</{0}>\n", name, escaped(text));
}

std::string html_table(std::string_view id, const std::vector<Row>& rows) {
  std::string html =
      fmt::format("<div class=\"scroll\"><table id=\"{}\"{}>\n", id, id == "settings" ? "" : " class=\"numbers\"");
  for (const Row& row : rows) {
    html += "<tr>";
    for (const std::string& text : row) html += tag(&row == rows.data() ? "th" : "td", text);
    html += "</tr>\n";
  }
  return html + "</table></div>\n";
}

// As an image, an SVG can run nothing and load nothing.
std::string inlined(const fs::path& file) {
  namespace base64 = boost::beast::detail::base64;
  const std::string bytes = (std::ostringstream() << std::ifstream(file, std::ios::binary).rdbuf()).str();
  std::string encoded(base64::encoded_size(bytes.size()), '\0');
  encoded.resize(base64::encode(encoded.data(), bytes.data(), bytes.size()));
  return "data:image/svg+xml;base64," + encoded;
}

struct Section {
  std::string title;
  std::vector<Figure> figures;
};

std::string html_section(const Section& section, const fs::path& drawn) {
  std::string figures;
  std::vector<std::string> absences;
  for (const Figure& figure : section.figures) {
    if (!figure.series.empty()) {
      figures += fmt::format("<figure id=\"{}\"><img alt=\"{}\" src=\"{}\">\n{}</figure>\n", figure.name,
                             escaped(figure.title), inlined(drawn / (figure.name + ".svg")),
                             tag("figcaption", figure.caption));
    } else if (std::ranges::count(absences, figure.absence) == 0) {
      absences.push_back(figure.absence);
    }
  }
  std::string html = tag("h2", section.title) + "<div class=\"figures\">\n" + figures + "</div>\n";
  for (const std::string& absence : absences) html += "<p class=\"absent\">" + escaped(absence) + "</p>\n";
  return html;
}

std::string html_verdicts(const Result& result) {
  std::string html = "<header>\n" + tag("h1", result.problem.name);
  for (const std::string& line : heading(result)) html += tag("p", line);
  html += "</header>\n" + tag("h2", result.simulated ? "Verdicts" : "Predictions");
  std::vector<Remark> remarks;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    const std::string_view word =
        algorithm.comparison ? name(algorithm.comparison->verdict) : name(algorithm.prediction.status);
    remarks.push_back({escaped(algorithm.label), fmt::format("{}.</strong> {}", word, escaped(remark(algorithm)))});
  }
  for (const auto& [subject, text] : merged_remarks(remarks)) {
    const auto first = std::ranges::find(remarks, text, &Remark::text) - remarks.begin();
    html += fmt::format("<p class=\"verdict\" style=\"border-color: #{}\"><strong>{}: {}</p>\n", colour_of(first),
                        subject, text);
  }
  html += html_table("summary", summary_table(result));
  if (const std::vector<Row> rows = paired_table(result); !rows.empty())
    html += tag("h2", "Paired comparisons") + html_table("paired", rows);
  if (const std::vector<Row> rows = measures_table(result); !rows.empty())
    html += tag("h2", "Measures") + html_table("measures", rows);
  if (const std::vector<Row> rows = evidence_table(result); !rows.empty())
    html += tag("h2", "Behind the verdicts") + html_table("evidence", rows);
  for (const AlgorithmResult& algorithm : result.algorithms) {
    if (algorithm.comparison && !algorithm.prediction.caveat.empty())
      html += tag("p", algorithm.label + ": " + algorithm.prediction.caveat);
  }
  if (!result.warnings.empty()) html += tag("h2", "Warnings");
  for (const std::string& warning : result.warnings) html += tag("p", warning);
  return html;
}

std::string html_settings(const Result& result) {
  const Settings& s = result.settings;
  std::vector<std::string> start;
  for (const double x : s.initial_theta) start.push_back(fmt::format("{}", x));
  std::vector<Row> rows{{"setting", "value"},
                        {"version", "lyapsim " + result.version},
                        {"replications", std::to_string(s.replications)},
                        {"iterations", std::to_string(s.iterations)},
                        {"seed", std::to_string(s.seed)},
                        {"sampling", std::string(name(s.sampling.value_or(Sampling::online)))},
                        {"initial theta", start.empty() ? "0" : listing(start)},
                        {"precision", std::string(name(s.precision))},
                        {"tolerance", fmt::format("{}", s.tolerance)}};
  if (result.simulated) {
    rows.push_back({"estimator", std::string(name(s.estimator))});
    rows.push_back({"back end", std::string(name(s.backend))});
  }
  for (const AlgorithmResult& algorithm : result.algorithms) {
    std::string values;
    for (const auto& [key, value] : algorithm.parameters) values += fmt::format("{}={} ", key, value);
    for (const auto& [key, value] : algorithm.options) values += fmt::format("{}={} ", key, value);
    rows.push_back({algorithm.label, values});
  }
  std::map<std::string, std::string> texts{{result.problem.name, result.problem.equations}};
  for (const AlgorithmResult& algorithm : result.algorithms) texts.emplace(algorithm.rule, algorithm.equations);
  std::string equations;
  for (const auto& [name, text] : texts) equations += text.empty() ? "" : tag("h2", name) + tag("pre", text);
  const std::string command = command_of(result);
  return equations + tag("h2", "Settings") + html_table("settings", rows) +
         (command.empty() ? "" : tag("p", "To repeat it:") + tag("pre", command));
}

// The folder may hold files of the user's own, which stay. Returns the names of those that stood in a figure's way.
std::vector<std::string> replace_figures(const std::vector<const Figure*>& figures, const fs::path& drawn,
                                         const fs::path& folder) {
  std::vector<fs::path> earlier;
  std::error_code none;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, none)) {
    const std::string name = entry.path().stem().string();
    const bool numbered =
        (name.starts_with("algorithm") && name.find_first_not_of("0123456789", 9) > 9) || name.starts_with("sweep-");
    const bool named = std::ranges::count(std::array{"covariance", "mse", "bias", "bellman-error", "optimal-policy",
                                                     "trajectories", "coupling"},
                                          name) > 0;
    const bool is_drawing = entry.path().extension() == ".svg" || entry.path().extension() == ".pdf";
    if ((numbered || named) && is_drawing && is_own_file(entry.path())) earlier.push_back(entry.path());
  }
  for (const fs::path& file : earlier) fs::remove(file);
  if (!figures.empty()) fs::create_directories(folder);
  std::vector<std::string> kept;
  for (const Figure* figure : figures) {
    for (const std::string& name : {figure->name + ".svg", figure->name + ".pdf"}) {
      if (fs::exists(fs::symlink_status(folder / name))) {
        kept.push_back(quote(name));
      } else {
        fs::rename(drawn / name, folder / name);
      }
    }
  }
  return kept;
}

}  // namespace

std::vector<std::size_t> find_coordinates(const std::vector<std::string>& labels,
                                          const std::vector<std::string>& names) {
  const auto compact = [](std::string text) {
    std::erase_if(text, [](char c) { return c == ' ' || c == '(' || c == ')'; });
    return text;
  };
  std::vector<std::size_t> positions;
  for (const std::string& name : names) {
    auto found = std::ranges::find(labels, name);
    if (found == labels.end()) found = std::ranges::find(labels, compact(name), compact);
    const std::size_t position =
        found != labels.end() ? found - labels.begin() : parse_count(name).value_or(labels.size());
    if (position >= labels.size()) {
      refuse("There is no coordinate {}. Give a position from 0 to {}, or a label: {}.", quote(name), labels.size() - 1,
             listing(labels, 4));
    }
    if (std::ranges::count(positions, position) == 0) positions.push_back(position);
  }
  if (positions.size() > kMostCoordinates) refuse("A report shows up to {} coordinates. Name fewer.", kMostCoordinates);
  return positions;
}

std::optional<std::string> write_report(const Result& result, const fs::path& directory,
                                        const std::vector<std::size_t>& coordinates) {
  if (!coordinates.empty() &&
      std::ssize(result.problem.labels) <= static_cast<std::ptrdiff_t>(std::ranges::max(coordinates))) {
    refuse("There is no coordinate {}. Give positions below {}.", std::ranges::max(coordinates),
           result.problem.labels.size());
  }
  if (!is_own_file(directory / kReportFile)) refuse_foreign_file(directory / kReportFile);
  const std::vector<std::size_t> shown = coordinates.empty() ? telling_coordinates(result) : coordinates;
  std::vector<Section> sections{{"All algorithms", comparison_figures(result, shown[0])}};
  if (sections[0].figures.empty()) sections.clear();
  for (std::size_t a = 0; a < std::min(result.algorithms.size(), kMostSections); ++a) {
    sections.push_back({result.algorithms[a].label, curves_of(result, a)});
    std::ranges::move(measure_figures(result, a), std::back_inserter(sections.back().figures));
    std::ranges::move(distribution_figures(result, a, shown), std::back_inserter(sections.back().figures));
  }
  std::vector<const Figure*> figures;
  for (Section& section : sections) {
    for (Figure& figure : section.figures) {
      if (prune(figure)) figures.push_back(&figure);
    }
  }
  try {
    fs::create_directories(directory);
    Staging staging(directory);
    std::optional<std::string> failure = draw(figures, staging.folder());
    std::string html = std::string(kHead) + tag("title", "lyapsim: " + result.problem.name) + "</head>\n<body>\n" +
                       html_verdicts(result);
    if (failure) html += tag("h2", "Figures") + tag("p", *failure);
    for (std::size_t k = 0; !failure && k < sections.size(); ++k) html += html_section(sections[k], staging.folder());
    if (result.algorithms.size() > kMostSections)
      html += tag("p", fmt::format("The first {} algorithms have figures of their own; summary.csv has them all.",
                                   kMostSections));
    staging.stage_text(kReportFile, html + html_settings(result) + "</body>\n</html>\n");
    const std::vector<std::string> kept =
        replace_figures(failure ? std::vector<const Figure*>() : figures, staging.folder(), directory / kFigureFolder);
    staging.commit();
    if (kept.empty()) return failure;
    return fmt::format(
        "The folder {} has files that lyapsim did not write: {}. They were kept, so those figures are in the report "
        "alone.",
        kFigureFolder, listing(kept));
  } catch (const std::system_error& failure) {
    throw std::runtime_error(fmt::format(
        "The report could not be written to {}: {}. Free some space, and run `lyapsim report` on the folder.",
        quote(directory.string()), failure.code().message()));
  }
}

}  // namespace lyapsim
