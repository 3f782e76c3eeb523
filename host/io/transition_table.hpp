#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "host/problems/mdp.hpp"

namespace lyapsim {

// Reads a table with the columns state, action, next_state, probability, and reward or cost. Throws InputError.
Mdp read_transition_table(const std::filesystem::path& path, std::optional<double> discount,
                          std::vector<std::string>& warnings);

}  // namespace lyapsim
