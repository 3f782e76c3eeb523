# Writes a source file that defines embedded_files() with these files, which are given from the project's root.
function(write_embedded output)
  set(entries "")
  foreach(path ${ARGN})
    file(READ ${PROJECT_SOURCE_DIR}/${path} text)
    string(APPEND entries "    {\"${path}\", R\"embedded(${text})embedded\"},\n")
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${path})
  endforeach()
  file(CONFIGURE OUTPUT ${output} @ONLY CONTENT [[
#include "host/base/text/embedded.hpp"

static constexpr lyapsim::EmbeddedFile kFiles[]{
@entries@};

std::span<const lyapsim::EmbeddedFile> lyapsim::embedded_files() { return kFiles; }
]])
endfunction()
