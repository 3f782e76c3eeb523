#pragma once

#include <filesystem>
#include <functional>

#include "host/io/result_files/staging.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

inline constexpr const char* kArraysFile = "result.npz";
inline constexpr const char* kDocumentFile = "result.json";
inline constexpr const char* kTableFile = "summary.csv";
inline constexpr const char* kReportFile = "report.html";
inline constexpr const char* kLatexFile = "table.tex";
inline constexpr const char* kLatexFirstLine = "% lyapsim wrote this table, which needs \\usepackage{booktabs}.\n";

// As lyapsim::save, with more files that go in together with the result, or not at all.
void save_with(const Result& result, const std::filesystem::path& directory, const std::function<void(Staging&)>& more);

}  // namespace lyapsim
