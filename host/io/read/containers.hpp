#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "host/io/read/array.hpp"
#include "host/io/read/tree.hpp"
#include "lyapsim/matrix.hpp"

// All of these throw InputError.
namespace lyapsim {

// The arrays of a NumPy or MATLAB file, known by its first bytes; nothing for any other. A lone array gets the name.
std::optional<Container> open_binary(const std::filesystem::path& path, const std::string& name);

bool looks_like_json(const std::filesystem::path& path, const std::string& text);

// A table's arrays, those of the tables inside it included; or the tree itself, under the name.
Container container_of(const std::shared_ptr<const Tree>& tree, const std::string& source, const std::string& name);

// From a file that holds that array, or only one: any container, or a CSV of numbers alone.
SparseArray read_array(const std::filesystem::path& path, const std::string& name);

// From such a file of one array, or from text such as [[1,0],[0,1]]. A list of numbers is one column.
Matrix read_matrix(const std::string& source);

// From values such as "2", "0,3" or "[[1,0],[0,1]]". Nothing if the text does not begin like those.
std::optional<SparseArray> written_out_array(const std::string& text);

SparseArray load(const StoredArray& array, const std::string& source);

// "P (2, 3, 3) and names (text)"
std::string contents_of(const Container& container);

// With every zero filled in.
std::vector<double> dense_values(const SparseArray& array, const std::string& what);

}  // namespace lyapsim
