// report.html: one file, with its figures inside it.
#include <algorithm>
#include <boost/beast/core/detail/base64.hpp>
#include <fstream>
#include <sstream>

#include "host/base/text/number.hpp"
#include "host/base/text/remarks.hpp"
#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/report/figures.hpp"
#include "host/io/report/grid_figures.hpp"
#include "host/io/report/study.hpp"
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
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(30rem, 100%), 1fr)); gap: 2rem; }
.main { max-width: 46rem; margin: 1.5rem 0; }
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

// Nothing if there are no rows.
std::string titled_table(std::string_view title, std::string_view id, const std::vector<Row>& rows) {
  return rows.empty() ? "" : tag("h2", title) + html_table(id, rows);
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

std::string html_figure(const Figure& figure, const fs::path& drawn) {
  return fmt::format("<figure id=\"{}\"><img alt=\"{}\" src=\"{}\">\n{}</figure>\n", figure.name, escaped(figure.title),
                     inlined(drawn / (figure.name + ".svg")), tag("figcaption", figure.caption));
}

std::string html_section(const Section& section, const fs::path& drawn) {
  std::string figures;
  std::vector<std::string> absences;
  for (const Figure& figure : section.figures) {
    if (!figure.series.empty()) {
      figures += html_figure(figure, drawn);
    } else if (std::ranges::count(absences, figure.absence) == 0) {
      absences.push_back(figure.absence);
    }
  }
  std::string html = tag("h2", section.title) + "<div class=\"figures\">\n" + figures + "</div>\n";
  for (const std::string& absence : absences) html += "<p class=\"absent\">" + escaped(absence) + "</p>\n";
  return html;
}

std::string html_opening(const Grid& grid, const Result& shown) {
  std::string html = "<header>\n" + tag("h1", title_of(grid.result));
  for (const std::string& line : heading(grid.result)) html += tag("p", line);
  html += "</header>\n";
  if (const std::string chosen = overview(grid); !chosen.empty()) html += tag("p", chosen);
  return html + html_table("summary", grid.result.runs.empty() ? summary_table(shown) : study_table(grid));
}

std::string html_verdicts(const Result& result) {
  std::string html = tag("h2", result.simulated ? "Verdicts" : "Predictions");
  std::vector<Remark> remarks;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    const std::string said = joined(remark(algorithm), tuning_remark(algorithm, result.settings.goal));
    remarks.push_back({escaped(algorithm.label), fmt::format("{}.</strong> {}", verdict_of(algorithm), escaped(said))});
  }
  for (const auto& [subject, text] : merged_remarks(remarks)) {
    const auto first = std::ranges::find(remarks, text, &Remark::text) - remarks.begin();
    html += fmt::format("<p class=\"verdict\" style=\"border-color: #{}\"><strong>{}: {}</p>\n", colour_of(first),
                        subject, text);
  }
  return html + titled_table("Measures", "measures", measures_table(result)) +
         titled_table("Paired comparisons", "paired", paired_table(result));
}

std::string html_evidence(const Result& result) {
  std::string html = titled_table("Behind the verdicts", "evidence", evidence_table(result));
  for (const AlgorithmResult& algorithm : result.algorithms) {
    if (algorithm.comparison && !algorithm.prediction.caveat.empty())
      html += tag("p", algorithm.label + ": " + algorithm.prediction.caveat);
  }
  return html;
}

std::string html_warnings(const Result& result) {
  std::string html = result.warnings.empty() ? "" : tag("h2", "Warnings");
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
  return equations + titled_table("Settings", "settings", rows) +
         (command.empty() ? "" : tag("p", "To repeat it:") + tag("pre", command));
}

// The folder may hold files of the user's own, which stay. Returns the names of those that stood in a figure's way.
std::vector<std::string> replace_figures(const std::vector<const Figure*>& figures, const fs::path& drawn,
                                         const fs::path& folder) {
  std::vector<fs::path> earlier;
  std::error_code none;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, none)) {
    const std::string name = entry.path().stem().string();
    const bool numbered = (name.starts_with("algorithm") && name.find_first_not_of("0123456789", 9) > 9) ||
                          name.starts_with("sweep-") || name.starts_with("measure-");
    const bool named = std::ranges::count(std::array{"covariance", "mse", "bias", "bellman-error", "optimal-policy",
                                                     "trajectories", "coupling", "kolmogorov"},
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

// The reader's question comes first, with the table and the main figure, and then the rest from the general to the
// particular.
class Page {
 public:
  Page(const Result& result, const std::vector<std::size_t>& coordinates)
      : grid_(result), shown_(shown_part(grid_)), of_all_{"All algorithms", grid_figures(grid_)} {
    const std::vector<std::size_t> telling = coordinates.empty() ? telling_coordinates(shown_) : coordinates;
    of_run_ = {"All algorithms on that problem", comparison_figures(shown_, telling[0])};
    if (result.runs.empty()) std::ranges::move(std::exchange(of_run_.figures, {}), std::back_inserter(of_all_.figures));
    for (std::size_t a = 0; a < std::min(shown_.algorithms.size(), kMostSections); ++a) {
      std::vector<Figure>& own =
          of_each_.emplace_back(Section{shown_.algorithms[a].label, curves_of(shown_, a)}).figures;
      std::ranges::move(measure_figures(shown_, a), std::back_inserter(own));
      std::ranges::move(distribution_figures(shown_, a, telling), std::back_inserter(own));
    }
    if (const auto first = std::ranges::find_if(of_all_.figures, prune); first != of_all_.figures.end()) {
      drawable_.push_back(&main_.emplace(std::move(*first)));
      of_all_.figures.erase(first);
    }
    prune_all(of_all_);
    prune_all(of_run_);
    for (Section& section : of_each_) prune_all(section);
  }

  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const std::vector<const Figure*>& drawable() const { return drawable_; }

  [[nodiscard]] std::string html(const fs::path& drawn, const std::optional<std::string>& failure) const {
    const Result& result = grid_.result;
    const auto figures = [&](const Section& section) {
      return failure || section.figures.empty() ? "" : html_section(section, drawn);
    };
    std::string html = std::string(kHead) + tag("title", "lyapsim: " + title_of(result)) + "</head>\n<body>\n" +
                       html_opening(grid_, shown_);
    if (failure) html += tag("p", *failure);
    if (!failure && main_) html += "<div class=\"main\">\n" + html_figure(*main_, drawn) + "</div>\n";
    if (result.runs.empty()) {
      html += html_verdicts(shown_) + html_warnings(result) + figures(of_all_);
    } else {
      html += html_warnings(result) + figures(of_all_) +
              tag("h1", "In detail, for " + values_text(reported_run(result).varied));
      for (const std::string& line : heading(shown_)) html += tag("p", line);
      html += html_table("detail", summary_table(shown_)) + html_verdicts(shown_) + figures(of_run_);
    }
    html += html_evidence(shown_);
    for (const Section& section : of_each_) html += figures(section);
    if (shown_.algorithms.size() > kMostSections)
      html += tag("p", fmt::format("The first {} algorithms have figures of their own; summary.csv has them all.",
                                   kMostSections));
    return html + html_settings(shown_) + "</body>\n</html>\n";
  }

 private:
  void prune_all(Section& section) {
    for (Figure& figure : section.figures) {
      if (prune(figure)) drawable_.push_back(&figure);
    }
  }

  Grid grid_;
  Result shown_;
  std::optional<Figure> main_;
  Section of_all_, of_run_;
  std::vector<Section> of_each_;
  std::vector<const Figure*> drawable_;
};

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
  const std::size_t dimension = reported_run(result).problem.labels.size();
  if (!coordinates.empty() && dimension <= std::ranges::max(coordinates))
    refuse("There is no coordinate {}. Give positions below {}.", std::ranges::max(coordinates), dimension);
  if (!is_own_file(directory / kReportFile)) refuse_foreign_file(directory / kReportFile);
  const Page page(result, coordinates);
  try {
    fs::create_directories(directory);
    Staging staging(directory);
    const std::optional<std::string> failure = draw(page.drawable(), staging.folder());
    std::string notice = failure.value_or("");
    if (is_own_file(directory / kLatexFile)) {
      staging.stage_text(kLatexFile, latex_table(page.grid()));
    } else {
      notice = joined(notice, fmt::format("lyapsim did not write the {} there, so it was kept.", kLatexFile));
    }
    staging.stage_text(kReportFile, page.html(staging.folder(), failure));
    const std::vector<std::string> kept = replace_figures(failure ? std::vector<const Figure*>() : page.drawable(),
                                                          staging.folder(), directory / kFigureFolder);
    staging.commit();
    if (!kept.empty()) {
      notice =
          joined(notice,
                 fmt::format("The folder {} has files that lyapsim did not write: {}. They were kept, so those figures "
                             "are in the report alone.",
                             kFigureFolder, listing(kept)));
    }
    return notice.empty() ? std::nullopt : std::optional(notice);
  } catch (const std::system_error& failure) {
    throw std::runtime_error(fmt::format(
        "The report could not be written to {}: {}. Free some space, and run `lyapsim report` on the folder.",
        quote(directory.string()), failure.code().message()));
  }
}

}  // namespace lyapsim
