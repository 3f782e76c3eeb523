#pragma once

#include <string>
#include <vector>

#include "host/io/report/plot.hpp"
#include "lyapsim/result.hpp"

// What the report shows.
namespace lyapsim {

// An algorithm keeps its colour throughout. People with any common colour blindness can tell the first eight apart.
inline constexpr std::size_t kColourCount = 8;
std::string colour_of(std::size_t algorithm);
Series::Mark line_of(std::size_t algorithm);  // which tells the later ones from those
inline constexpr const char* kTheoryColour = "000000";
inline constexpr const char* kOptimalColour = "777777";

// One where the variance is largest, and one where it is furthest from its prediction.
std::vector<std::size_t> telling_coordinates(const Result& result);

// Of all algorithms together, against n.
std::vector<Figure> comparison_figures(const Result& result, std::size_t coordinate);

// Of one algorithm against n, beside its predictions.
std::vector<Figure> curves_of(const Result& result, std::size_t algorithm);

// Of one algorithm against n, one for each of its measures.
std::vector<Figure> measure_figures(const Result& result, std::size_t algorithm);

// Of one algorithm at the last iteration.
std::vector<Figure> distribution_figures(const Result& result, std::size_t algorithm,
                                         const std::vector<std::size_t>& coordinates);

// A curve that ends far above the others would flatten them, so the frame leaves it out. The caption says so.
void frame_the_most(Figure& figure);

// Evenly spaced checkpoints get a linear axis.
Axis axis_of_steps(const Settings& settings);

// With no exponent if the curves differ in it.
std::string trace_label(std::optional<double> exponent);
std::string mse_label(std::optional<double> exponent);

// "√n (θ − θ*)", or "√n θ" for a problem with no root.
std::string error_label(const ProblemResult& problem, double exponent);

// "n", or "n^0.7", or "" for a constant step.
std::string scaling_text(double exponent);

}  // namespace lyapsim
