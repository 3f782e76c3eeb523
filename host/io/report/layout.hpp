#pragma once

#include <string>
#include <string_view>
#include <vector>

// Text for a terminal.
namespace lyapsim {

// Columns as wide as their longest cell. `alignment` has a '<' or a '>' for each.
std::string columns(const std::vector<std::vector<std::string>>& rows, std::string_view alignment,
                    std::string_view indent = "");

// Wrapped at spaces, with the later lines indented.
std::string paragraph(std::string_view text);

}  // namespace lyapsim
