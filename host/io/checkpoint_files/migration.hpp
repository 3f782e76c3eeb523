#pragma once

#include "host/io/checkpoint_files/file.hpp"
#include "host/io/checkpoint_files/parts.hpp"

namespace lyapsim {

// Brings a run of an earlier format up to date. Throws InputError.
void migrate(StoredStudy& study, const PartsFolder& parts);

}  // namespace lyapsim
