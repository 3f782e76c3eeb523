#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lyapsim/result.hpp"

namespace lyapsim {

std::string_view version();

/// The built-in problems, the algorithms and their parameters, as text for a person.
std::string catalogue();

/// The table of predictions and verdicts, as text for a person.
std::string summary(const Result& result);

/// The result document.
std::string to_json(const Result& result);

/// Throws InputError unless save() could write there. It leaves nothing behind.
void check_writable(const std::filesystem::path& directory);

/// Writes result.json, result.npz and summary.csv. If it throws, an earlier result in the directory is as it was.
/// It throws InputError if it would replace an input or a file that lyapsim did not write; or, without `overwrite`, a
/// run that is unfinished or that differs from this one in more than its hardware.
void save(const Result& result, const std::filesystem::path& directory, bool overwrite = false);

/// What save() wrote, in this release or an earlier one. Throws InputError.
Result load(const std::filesystem::path& directory);

/// The positions of coordinates that are named by their labels, or by their positions from 0. Throws InputError.
std::vector<std::size_t> find_coordinates(const std::vector<std::string>& labels,
                                          const std::vector<std::string>& names);

/// The run that a report shows in detail: the result itself, or of a study the one in the middle of its problems.
const Result& reported_run(const Result& result);

/// Writes report.html, table.tex, and figures as SVG and PDF files. It shows these coordinates, or the most telling.
/// If gnuplot cannot draw, the page has no figures, and this returns why and what to do. It also says so if it has kept
/// a user's own file in place of a figure or the table, and it throws InputError if report.html is one.
std::optional<std::string> write_report(const Result& result, const std::filesystem::path& directory,
                                        const std::vector<std::size_t>& coordinates = {});

}  // namespace lyapsim
