// Reads MATLAB's v6, v7 and v7.3 files. It is a module, since HDF5 and all that it links would slow every start.
#include <hdf5.h>
#include <matio.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <memory>

#include "host/io/read/array.hpp"

namespace lyapsim {
namespace {

using Variable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

[[noreturn]] void fail(const std::string& why = "it is truncated or damaged. Save it again") {
  throw std::runtime_error(why);
}

Shape shape_of(const matvar_t& v) { return v.dims != nullptr ? Shape(v.dims, v.dims + v.rank) : Shape(); }

std::span<matvar_t* const> children(const matvar_t& v) {
  return {static_cast<matvar_t* const*>(v.data), v.data != nullptr ? v.nbytes / sizeof(matvar_t*) : 0};
}

bool is_numeric(const matvar_t& v) {
  return v.isComplex == 0 && v.class_type >= MAT_C_SPARSE && v.class_type <= MAT_C_UINT64;
}

// A row or column of matrices of one shape.
bool is_stack(const matvar_t& v) {
  const auto cells = v.class_type == MAT_C_CELL ? children(v) : std::span<matvar_t* const>();
  return !cells.empty() && v.rank == 2 && (v.dims[0] == 1 || v.dims[1] == 1) &&
         std::ranges::all_of(cells, [&](const matvar_t* cell) {
           return cell != nullptr && is_numeric(*cell) && cell->rank == 2 && shape_of(*cell) == shape_of(*cells[0]);
         });
}

// That reading it would take.
double bytes_of(const matvar_t& v, std::size_t depth = 0) {
  if (depth > kDeepestNesting) return 2 * kLargestInput;
  if (v.class_type == MAT_C_SPARSE) return v.rank == 2 ? 8.0 * static_cast<double>(v.dims[1]) : 0;
  if (v.class_type != MAT_C_CELL && v.class_type != MAT_C_STRUCT) return 8 * element_count(shape_of(v));
  double bytes = 0;
  for (const matvar_t* child : children(v)) bytes += child != nullptr ? bytes_of(*child, depth + 1) : 0;
  return bytes;
}

double element(const void* data, matio_types type, std::size_t k) {
  const auto as = [&](auto sample) { return static_cast<double>(static_cast<const decltype(sample)*>(data)[k]); };
  switch (type) {
    case MAT_T_DOUBLE:
      return as(double{});
    case MAT_T_SINGLE:
      return as(float{});
    case MAT_T_INT8:
      return as(std::int8_t{});
    case MAT_T_UINT8:
      return as(std::uint8_t{});
    case MAT_T_INT16:
      return as(std::int16_t{});
    case MAT_T_UINT16:
      return as(std::uint16_t{});
    case MAT_T_INT32:
      return as(std::int32_t{});
    case MAT_T_UINT32:
      return as(std::uint32_t{});
    case MAT_T_INT64:
      return as(std::int64_t{});
    case MAT_T_UINT64:
      return as(std::uint64_t{});
    default:
      fail();
  }
}

void add_entries(const matvar_t& v, std::uint64_t offset, SparseArray& array) {
  const Shape shape = shape_of(v);
  const auto count = static_cast<std::uint64_t>(element_count(shape));
  if (count == 0) return;
  if (v.data == nullptr) fail();
  if (v.class_type != MAT_C_SPARSE) {
    if (v.nbytes < count * Mat_SizeOf(v.data_type)) fail();
    for (std::uint64_t k = 0; k < count; ++k) {
      if (const double value = element(v.data, v.data_type, k); value != 0)
        array.add(offset + from_column_major(k, shape), value);
    }
    return;
  }
  const auto& sparse = *static_cast<const mat_sparse_t*>(v.data);
  if (v.rank != 2 || sparse.njc != shape[1] + 1) fail();
  for (std::size_t column = 0; column < shape[1]; ++column) {
    for (std::size_t k = sparse.jc[column]; k < sparse.jc[column + 1]; ++k) {
      if (k >= sparse.nir || k >= sparse.ndata || sparse.ir[k] >= shape[0]) fail();
      array.add(offset + sparse.ir[k] * shape[1] + column, element(sparse.data, v.data_type, k));
    }
  }
}

Shape stored_shape(const matvar_t& v) {
  return is_stack(v) ? Shape{children(v).size(), children(v)[0]->dims[0], children(v)[0]->dims[1]} : shape_of(v);
}

std::string content_of(const matvar_t& v) {
  if (is_numeric(v) || is_stack(v)) return "";
  if (v.isComplex != 0) return "complex numbers";
  return v.class_type == MAT_C_CHAR ? "text" : (v.class_type == MAT_C_CELL ? "uneven cells" : "a struct or object");
}

SparseArray decode(const matvar_t* v) {
  if (v == nullptr) fail();
  if (!content_of(*v).empty())
    fail("it holds " + content_of(*v) + ". Save real numbers, or a row of cells that hold matrices of one size");
  SparseArray array{stored_shape(*v), {}, is_stack(*v)};
  if (!array.stacked) add_entries(*v, 0, array);
  for (std::size_t k = 0; array.stacked && k < array.shape[0]; ++k)
    add_entries(*children(*v)[k], k * array.shape[1] * array.shape[2], array);
  array.sort();
  return array;
}

// matio passes over a last variable that is cut short, and all that followed it.
bool is_whole(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  const std::uint64_t size = std::filesystem::file_size(path);
  const bool big_endian = file.seekg(126).get() == 'M';
  std::uint64_t at = 128;
  for (std::array<char, 4> bytes{};
       at < size && file.seekg(static_cast<std::streamoff>(at + 4)).read(bytes.data(), 4);) {
    std::uint64_t length = 0;
    for (int k = 0; k < 4; ++k) length = length * 256 + static_cast<unsigned char>(bytes.at(big_endian ? k : 3 - k));
    at += 8 + length;
  }
  return at == size;
}

// Writers that use h5py pad a class's name where MATLAB terminates it, and matio then loses its last letter.
herr_t terminate_class_name(hid_t file, const char* object, const H5L_info_t* /*link*/, void* /*unused*/) {
  constexpr const char* kClass = "MATLAB_class";
  if (H5Aexists_by_name(file, object, kClass, H5P_DEFAULT) <= 0) return 0;
  const hid_t owner = H5Oopen(file, object, H5P_DEFAULT);
  hid_t attribute = H5Aopen(owner, kClass, H5P_DEFAULT);
  const hid_t stored_type = H5Aget_type(attribute);
  const hid_t type = H5Tcopy(stored_type);  // since that is read-only
  const hid_t space = H5Aget_space(attribute);
  std::array<char, 64> name{};
  if (H5Tis_variable_str(type) == 0 && H5Tget_size(type) < name.size() && H5Sget_simple_extent_npoints(space) == 1 &&
      H5Aread(attribute, type, name.data()) >= 0 && H5Tset_strpad(type, H5T_STR_NULLTERM) >= 0) {
    H5Aclose(attribute);
    H5Adelete(owner, kClass);
    attribute = H5Acreate2(owner, kClass, type, space, H5P_DEFAULT, H5P_DEFAULT);
    H5Awrite(attribute, type, name.data());
  }
  H5Aclose(attribute);
  H5Sclose(space);
  H5Tclose(type);
  H5Tclose(stored_type);
  H5Oclose(owner);
  return 0;
}

std::shared_ptr<mat_t> open_file(const std::string& path) {
  const auto open = [](const std::string& name) {
    mat_t* opened = Mat_Open(name.c_str(), MAT_ACC_RDONLY);
    if (opened == nullptr)
      fail("it is damaged, or is no MATLAB file. Save it again with save('model.mat', 'P', 'R', '-v7')");
    return std::shared_ptr<mat_t>(opened, Mat_Close);
  };
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  std::shared_ptr<mat_t> file = open(path);
  if (Mat_GetVersion(file.get()) == MAT_FT_MAT5 && !is_whole(path)) fail();
  if (Mat_GetVersion(file.get()) != MAT_FT_MAT73) return file;
  bool understood = true;
  while (const Variable info{Mat_VarReadNextInfo(file.get()), Mat_VarFree})
    understood = understood && info->class_type != MAT_C_EMPTY;
  Mat_Rewind(file.get());
  if (understood) return file;

  std::string copy = (std::filesystem::temp_directory_path() / "lyapsim-XXXXXX").string();
  close(mkstemp(copy.data()));
  const std::unique_ptr<const char, int (*)(const char*)> remover(copy.c_str(), unlink);
  std::ofstream(copy, std::ios::binary) << std::ifstream(path, std::ios::binary).rdbuf();
  const hid_t mended = H5Fopen(copy.c_str(), H5F_ACC_RDWR, H5P_DEFAULT);
  H5Lvisit(mended, H5_INDEX_NAME, H5_ITER_NATIVE, terminate_class_name, nullptr);
  H5Fclose(mended);
  return open(copy);
}

Container open_matlab(const std::string& path) {
  Mat_LogInitFunc("lyapsim", [](int /*level*/, char* /*message*/) {});
  const std::shared_ptr<mat_t> file = open_file(path);
  mat_t* const opened = file.get();
  Container container{path, {}, 1};
  while (const Variable info{Mat_VarReadNextInfo(opened), Mat_VarFree}) {
    if (info->name == nullptr) continue;
    // `field` is null for the variable itself.
    const auto add = [&](const matvar_t& v, const char* field) {
      const std::string name = info->name;
      const std::string part = field != nullptr ? field : "";
      container.arrays.push_back(
          {part.empty() ? name : name + "." + part, stored_shape(v), content_of(v),
           [file, name, part, bytes = bytes_of(*info)] {
             if (bytes > kLargestInput)
               fail("it claims more than the limit of 2 GB. If the file is sound, use sparse matrices");
             const Variable whole{Mat_VarRead(file.get(), name.c_str()), Mat_VarFree};
             return decode(part.empty() || !whole ? whole.get()
                                                  : Mat_VarGetStructFieldByName(whole.get(), part.c_str(), 0));
           }});
    };
    const bool one_struct = info->class_type == MAT_C_STRUCT && element_count(shape_of(*info)) == 1;
    if (!one_struct) add(*info, nullptr);
    for (std::size_t k = 0;
         one_struct && k < std::min<std::size_t>(Mat_VarGetNumberOfFields(info.get()), children(*info).size()); ++k) {
      if (children(*info)[k] != nullptr) add(*children(*info)[k], Mat_VarGetStructFieldnames(info.get())[k]);
    }
  }
  return container;
}

constexpr OpenMatlab kOpen = open_matlab;

}  // namespace
}  // namespace lyapsim

extern "C" [[gnu::visibility("default")]] const void* lyapsim_module(const char* version) {
  return std::strcmp(version, LYAPSIM_VERSION) == 0 ? &lyapsim::kOpen : nullptr;
}
