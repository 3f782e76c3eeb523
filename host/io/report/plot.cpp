#include "host/io/report/plot.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>

namespace lyapsim {
namespace {

using Mark = Series::Mark;

constexpr double kWidth = 3.4;  // inches: a column of a paper
constexpr double kPlotHeight = 2.55;
constexpr double kKeyRow = 0.165;
constexpr double kPixels = 140;  // to the inch, in SVG
constexpr std::size_t kLongestText = 48;

// Every byte is an octal escape, so that nothing that a user typed can be a command, a macro or a substitution.
std::string literal(std::string_view text) {
  std::string escaped = "\"";
  for (const unsigned char c : text) escaped += c < 64 ? fmt::format("\\{:04o}", c) : fmt::format("\\{:o}", c);
  return escaped + '"';
}

std::size_t characters(std::string_view text) {
  return std::ranges::count_if(text, [](char c) { return (c & 0xC0) != 0x80; });
}

// On one line, and short enough for the figure.
std::string label(std::string text) {
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' '; }, ' ');
  if (characters(text) > kLongestText) {
    while (characters(text) >= kLongestText) text.pop_back();
    text += "…";
  }
  return literal(text) + " noenhanced";
}

// With few enough ticks that their labels never touch.
std::string axis_commands(const Figure& figure, char name) {
  const Axis& axis = name == 'x' ? figure.x : figure.y;
  const auto [lower, upper] = extent(figure, name == 'y');
  std::string text = fmt::format("set {0}label {1} offset {2}\nset {0}range [{3:.17e}:{4:.17e}]\n", name,
                                 label(axis.label), name == 'x' ? "0,0.3" : "0.5,0", lower, upper);
  if (!axis.ticks.empty()) {
    std::vector<std::string> ticks;
    for (const auto& [place, title] : axis.ticks) ticks.push_back(fmt::format("{} {:.17e}", literal(title), place));
    return text + fmt::format("{0}set logscale {1}\nset {1}tics ({2})\nunset m{1}tics\n", axis.logarithmic ? "" : "un",
                              name, fmt::join(ticks, ", "));
  }
  if (axis.logarithmic) {
    // Listed one by one, since gnuplot would count them from the axis's end, which is no power of ten.
    const int stride = static_cast<int>(std::ceil((std::log10(upper) - std::log10(lower)) / 7.5));
    std::vector<std::string> ticks;
    const bool is_narrow = axis.range && upper < 130 * lower && lower > 1e-4 && upper < 1e5;
    for (int power = static_cast<int>(std::floor(std::log10(lower))); std::pow(10, power - 1) < upper; ++power) {
      if (is_narrow) {
        for (const double digit : {1, 2, 5}) ticks.push_back(fmt::format("'{0:g}' {0:g}", digit * std::pow(10, power)));
      } else if (power % stride == 0) {
        ticks.push_back(fmt::format("'10^{{{0}}}' 1e{0}", power));
      }
    }
    return text + fmt::format("set logscale {0}\nset {0}tics ({1})\nunset m{0}tics\n", name, fmt::join(ticks, ", "));
  }
  const bool long_labels = name == 'x' && (std::max(-lower, upper) >= 1e4 || upper - lower < 1e-2);
  const double rough = (upper - lower) / (long_labels ? 4 : 7);
  const double unit = std::pow(10, std::floor(std::log10(rough)));
  const double step = unit * (rough <= 2 * unit ? 2 : (rough <= 5 * unit ? 5 : 10));
  return text +
         fmt::format("set {0}tics {1:.17e}\nset format {0} '%g'\n", name, axis.whole ? std::max(step, 1.0) : step);
}

std::string style_of(const Series& series) {
  // In the order of the Mark enumeration. Every colour follows `lc`, which fills use too.
  constexpr std::array kStyles{"lines lw 1.8",
                               "lines lw 1.4 dt (6,4)",
                               "lines lw 1.8 dt (1.5,3)",
                               "points pt 7 ps 0.45",
                               "points pt 7 ps 0.18",
                               "boxes fs transparent solid 0.55 noborder",
                               "filledcurves fs transparent solid 0.22 noborder",
                               "yerrorbars pt 7 ps 0.45 lw 1.4",
                               "filledcurves fs transparent solid 0.13 noborder",
                               "points pt 2 ps 0.6 lw 1.4"};
  constexpr std::array kShapes{"pt 7", "pt 4", "pt 8"};
  if (series.mark == Mark::tiles) return "using 1:2:(0.5):(0.5):3 with boxxyerror fs solid 1 fc palette";
  if (series.mark == Mark::cells)
    return series.points.size() <= 400 ? "using 1:2:3 with image pixels" : "using 1:2:3 with image";
  const bool is_area = series.mark == Mark::band || series.mark == Mark::shade;
  const std::string columns = is_area ? "1:2:3" : (series.mark == Mark::errors ? "1:2:3:4" : "1:2");
  std::string style = kStyles.at(static_cast<std::size_t>(series.mark));
  if (const std::size_t at = style.find(kShapes[0]); at != std::string::npos)
    style.replace(at, std::string_view(kShapes[0]).size(), kShapes.at(series.shape % kShapes.size()));
  return fmt::format("using {} with {} lc rgb '#{}'", columns, style, series.colour);
}

std::string colour_commands(const Figure& figure, const Axis& colours) {
  const auto [lower, upper] = colours.range.value();
  const std::string text =
      fmt::format("set border 15\nset cbrange [{:.8e}:{:.8e}]\nset format cb '%.3g'\n", lower, upper);
  if (colours.label.empty()) {
    return text + fmt::format("set palette defined (-1 '#2166ac', 0 '#f7f7f7', 1 '#b2182b')\nset yrange [{}:-0.5]\n",
                              figure.y.range.value().upper);
  }
  // Five colours of viridis, by van der Walt and Smith.
  return text + fmt::format(
                    "set palette defined (0 '#440154', 1 '#3b528b', 2 '#21918c', 3 '#5ec962', 4 '#fde725')\nset "
                    "cblabel {}\n{}",
                    label(colours.label), colours.logarithmic ? "set logscale cb\nset format cb '10^{%L}'\n" : "");
}

// gnuplot escapes an ampersand in SVG, unless it begins a hexadecimal entity.
Figure with_entities_escaped(Figure figure) {
  std::vector<std::string*> texts{&figure.title, &figure.x.label, &figure.y.label};
  if (figure.colours) texts.push_back(&figure.colours->label);
  for (Series& series : figure.series) texts.push_back(&series.title);
  for (std::string* text : texts) {
    for (std::size_t at = 0; (at = text->find("&#x", at)) != std::string::npos; at += 6) text->insert(at + 1, "#x26;");
  }
  return figure;
}

std::string script_of(const Figure& figure, const std::filesystem::path& file) {
  std::size_t entries = 0;
  std::size_t longest = 0;
  for (const Series& series : figure.series) {
    entries += series.title.empty() ? 0 : 1;
    longest = std::max(longest, characters(series.title));
  }
  // gnuplot fits a key's rows to the height of the plot, unless the key is a single column that is filled across.
  constexpr std::size_t kMostRowsDown = 8;
  std::size_t across = longest <= 9 ? 3 : (longest <= 19 ? 2 : 1);
  if (entries > across * kMostRowsDown) across = 1;
  const bool small_font = longest > 34;
  const std::size_t rows = (entries + across - 1) / across;
  const double key = static_cast<double>(rows) * kKeyRow * (small_font ? 0.8 : 1);
  const double height = kPlotHeight + key + (figure.colours ? 0.25 : 0);
  std::string text =
      file.extension() == ".pdf"
          ? fmt::format("set terminal pdfcairo size {}in,{}in font 'DejaVu Sans,10' linewidth 0.7\n", kWidth, height)
          : fmt::format("set terminal svg size {:.0f},{:.0f} dynamic font 'DejaVu Sans,15' background 'white'\n",
                        kWidth * kPixels, height * kPixels);
  text +=
      fmt::format("set output {}\nreset\nset pointintervalbox 0.01\nset border 3\nset tics nomirror out scale 0.6\n",
                  literal(file.string()));
  text += fmt::format("set title {} offset 0,-0.5\n", label(figure.title)) + axis_commands(figure, 'x') +
          axis_commands(figure, 'y');
  text += fmt::format("set bmargin at screen {}\nset rmargin at screen {}\nset clip two\n", (0.56 + key) / height,
                      !figure.colours ? 0.95 : (figure.colours->label.empty() ? 0.74 : 0.72));
  text += rows == 0 ? "unset key\n"
                    : fmt::format("set key at screen 0.5,{} center top {} Left reverse samplen 2 noenhanced{}\n",
                                  (key + 0.03) / height,
                                  across == 1 ? "horizontal maxcols 1" : fmt::format("vertical maxrows {}", rows),
                                  small_font ? (file.extension() == ".pdf" ? " font ',7.5'" : " font ',11'") : "");
  if (figure.colours) text += colour_commands(figure, *figure.colours);
  std::string data;
  for (const Series& series : figure.series) {
    text += fmt::format("{} '-' {} {}", data.empty() ? "plot" : ",", style_of(series),
                        series.title.empty() ? "notitle" : "title " + label(series.title));
    for (const std::vector<double>& point : series.points) data += fmt::format("{:.8g}\n", fmt::join(point, " "));
    data += "e\n";
  }
  return text + "\n" + data + "unset output\n";
}

std::optional<pid_t> start_gnuplot(const std::filesystem::path& script, const std::filesystem::path& log) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, log.c_str(), O_WRONLY | O_CREAT | O_APPEND, 0666);
  posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
  std::array<std::string, 3> words{"gnuplot", "--default-settings", script.string()};
  std::array<char*, 4> arguments{words[0].data(), words[1].data(), words[2].data(), nullptr};
  pid_t child = 0;
  const int error = posix_spawnp(&child, "gnuplot", &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  return error == 0 ? std::optional(child) : std::nullopt;
}

}  // namespace

Interval extent(const Figure& figure, bool vertical) {
  const Axis& axis = vertical ? figure.y : figure.x;
  if (axis.range && axis.range->lower < axis.range->upper) return *axis.range;
  Interval range{HUGE_VAL, -HUGE_VAL};
  const bool all_may_leave = std::ranges::all_of(figure.series, &Series::may_leave_frame);
  const auto counts = [&](const Series& series) { return !vertical || all_may_leave || !series.may_leave_frame; };
  for (const Series& series : figure.series) {
    if (!counts(series)) continue;
    for (const std::vector<double>& point : series.points) {
      for (std::size_t k = vertical ? 1 : 0; k < (vertical ? point.size() : 1); ++k)
        range = {std::min(range.lower, point[k]), std::max(range.upper, point[k])};
    }
  }
  if (vertical && axis.logarithmic && figure.x.logarithmic) {  // the first steps may leave the frame
    Interval later{range.upper, range.lower};
    for (const Series& series : figure.series) {
      for (std::size_t k = series.points.size() / 3; counts(series) && k < series.points.size(); ++k)
        later = {std::min(later.lower, series.points[k][1]), std::max(later.upper, series.points[k].back())};
    }
    range = {std::max(range.lower, later.lower / 10), std::min(range.upper, later.upper * 1e4)};
  }
  if (axis.logarithmic) {
    const double room = vertical || range.lower == range.upper ? 1.15 : 1;
    const bool narrow = range.upper < 20 * range.lower;  // so that two ticks show
    range = {range.lower / room, range.upper * room};
    return narrow ? Interval{std::pow(10, std::floor(std::log10(range.lower))),
                             std::pow(10, std::ceil(std::log10(range.upper)))}
                  : range;
  }
  const double room = std::max({0.06 * (range.upper - range.lower), 1e-3 * std::abs(range.upper), 1e-100});
  return {range.lower - room, range.upper + room};
}

bool prune(Figure& figure) {
  for (Series& series : figure.series) {
    std::erase_if(series.points, [&](const std::vector<double>& point) {
      for (std::size_t k = 0; k < point.size(); ++k) {
        if (!(std::abs(point[k]) < 1e150) || (point[k] < 1e-150 && (k == 0 ? figure.x : figure.y).logarithmic))
          return true;
      }
      return false;
    });
    const bool joined = series.mark == Mark::line || series.mark == Mark::dots || series.mark == Mark::dashes;
    if (joined && series.points.size() == 1) series.mark = Mark::points;
  }
  std::erase_if(figure.series, [](const Series& series) { return series.points.empty(); });
  return !figure.series.empty();
}

std::optional<std::string> draw(const std::vector<const Figure*>& figures, const std::filesystem::path& folder) {
  const std::filesystem::path place = std::filesystem::absolute(folder);
  std::vector<pid_t> children;
  for (const std::string extension : {".svg", ".pdf"}) {
    std::ofstream script(place / (extension + ".gp"));
    script << "set encoding utf8\n";
    for (const Figure* figure : figures)
      script << script_of(extension == ".svg" ? with_entities_escaped(*figure) : *figure,
                          place / (figure->name + extension));
    script.close();
    if (const std::optional<pid_t> child = start_gnuplot(place / (extension + ".gp"), place / "log"))
      children.push_back(*child);
  }
  bool drawn = true;
  for (const pid_t child : children) {
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
    }
    drawn = drawn && status == 0;
  }
  if (children.size() < 2)
    return "There are no figures, since gnuplot is not installed. Install it (apt install gnuplot-nox), and run "
           "`lyapsim report` on the folder.";
  if (drawn) return std::nullopt;
  std::string last;
  std::ifstream log(place / "log");
  for (std::string line; std::getline(log, line);) last = line.empty() ? last : line;
  return fmt::format(
      "There are no figures, since gnuplot failed: {}. Install one with SVG and Cairo (apt install gnuplot-nox), and "
      "run `lyapsim report` on the folder.",
      last);
}

}  // namespace lyapsim
