#pragma once

#include <vector>

#include "host/model/problems/solution.hpp"

// With a discount of 1, values are finite only under policies that end every episode. All of these throw InputError.
namespace lyapsim {

// A pair for each state, such that every episode ends.
std::vector<int> ending_policy(const Mdp& mdp);

// A policy that improves on one that ends, but does not end itself, gains reward for ever.
void check_ends(const Mdp& mdp, const std::vector<int>& policy);

// The best of the policies that end is not optimal if staying out for ever, at no cost, is better.
void check_ending_is_best(const Mdp& mdp, const Solution& solution);

}  // namespace lyapsim
