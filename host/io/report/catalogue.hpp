#pragma once

#include <string>

#include "lyapsim/catalogue.hpp"

namespace lyapsim {

std::string catalogue_text(const Catalogue& all);

}  // namespace lyapsim
