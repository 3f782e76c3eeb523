#pragma once

#include <functional>
#include <string>

namespace lyapsim {

// What `make` gives, or gave to an earlier process for the very same key. It is kept in $XDG_CACHE_HOME/lyapsim, or
// ~/.cache/lyapsim. An entry that is damaged is made again, and a folder that cannot be used is done without.
std::string cached(const std::string& key, const std::function<std::string()>& make);

}  // namespace lyapsim
