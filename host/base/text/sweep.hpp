#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "host/base/text/specification.hpp"

// Several values in place of one: 0.5/1/2, 1..20, linspace(0,1,5), geomspace(1,64,7) or list(1,2). All of it throws
// InputError.
namespace lyapsim {

// Refuses a grid that is past the limits.
void check_grid_size(double problems, double algorithms);

// Each as a text for one value. `where` is what messages call the whole.
std::vector<std::string> swept_values(const std::string& where, const GivenParameter& given);

struct Combination {
  std::string specification;
  ParameterValues varied;  // the numbers in which it differs from the others
};

// One for each combination of the values. The last parameter changes fastest.
std::vector<Combination> expand_sweeps(std::string_view specification, std::span<const ParameterInfo> declared);

// A sentence for each sweep that could be taken for a fraction, as gain=1/3 could. Empty if there is none.
std::string sweep_remark(std::string_view specification, std::span<const ParameterInfo> declared);

// "discount=0.9, seed=3", to four digits but for whole numbers.
std::string values_text(const ParameterValues& values);
std::string value_text(double value);

// For a reader: the numbers that have all the digits of linspace or geomspace get five.
std::string short_label(const std::string& label);

}  // namespace lyapsim
