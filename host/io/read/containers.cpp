#include "host/io/read/containers.hpp"

#include <fstream>

#include "host/base/system/modules.hpp"
#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/npy.hpp"
#include "host/io/read/other_formats.hpp"
#include "host/io/read/table.hpp"
#include "host/io/read/text_file.hpp"

namespace lyapsim {
namespace {

Container open_matlab(const std::string& path) {
  const Module module = load_module("matlab", "LYAPSIM_MATLAB_MODULE",
                                    "this build has no matio; install libmatio-dev and run tools/build again");
  if (module.entry == nullptr) refuse("{} is a MATLAB file, but {}. Or save the arrays as JSON.", path, module.failure);
  try {
    return (*static_cast<const OpenMatlab*>(module.entry))(path);
  } catch (const std::runtime_error& failure) {
    refuse("{} cannot be read: {}.", path, failure.what());
  }
}

// Titles and column names are passed over, and so is the index column that pandas writes under an empty name,
// or R under none.
SparseArray read_grid(std::string text, const std::string& source) {
  const auto is_number = [](std::string cell) {
    std::ranges::replace(cell, ',', '.');
    return cell.empty() || parse_any_value(cell).has_value();
  };
  const auto is_indexed = [](const Table::Cells& cells) {
    return cells.size() > 1 && cells[0].empty() && !cells[1].empty();
  };
  Table table(std::move(text), source, [&](const Table::Cells& cells) {
    return is_indexed(cells) || (!cells[0].empty() && std::ranges::all_of(cells, is_number));
  });
  if (table.header().empty()) refuse("{} has no row of numbers. Write a matrix with a line for each row.", source);
  const bool has_row_names = table.header_starts_quoted() && table.above().size() + 1 == table.header().size() &&
                             table.header()[0] == "1" && !table.above().empty();
  const std::size_t first = is_indexed(table.header()) || has_row_names ? 1 : 0;
  if (!is_indexed(table.header())) table.reread_header();
  SparseArray array{{0, table.header().size() - first}};
  for (std::uint64_t index = 0; table.next_row(); ++array.shape[0]) {
    for (std::size_t column = first; column < table.header().size(); ++column) {
      const std::optional<double> word = parse_word_value(table.cell(column));
      array.add(index++, word ? *word : table.number(column).value);
    }
  }
  return array;
}

void add_arrays(const std::shared_ptr<const Tree>& table, const std::string& prefix, Container& container) {
  for (std::size_t k = 0; k < table->keys.size(); ++k) {
    const std::shared_ptr<const Tree> item(table, &table->items[k]);
    if (item->kind == Tree::Kind::table && prefix.empty() && !item->keys.empty() && !parse_decimal(item->keys[0])) {
      add_arrays(item, table->keys[k] + ".", container);
    } else {
      container.arrays.push_back(stored_array(prefix + table->keys[k], item));
    }
  }
}

}  // namespace

std::optional<Container> open_binary(const std::filesystem::path& path, const std::string& name) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) return std::nullopt;  // a pipe can be read only once
  std::string start(4096, '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  refuse_other_binary(path, start);
  if (start.starts_with("\x93NUMPY")) return open_npy(path, name);
  if (start.starts_with("PK\3\4") || start.starts_with("PK\5\6")) return open_npz(path);
  if (start.starts_with("MATLAB 5.0") || start.starts_with("MATLAB 7.3") || path.extension() == ".mat")
    return open_matlab(path.string());
  if (start[0] == '\x80' && start[1] >= 2 && start[1] <= 5) {
    refuse("{} is a Python pickle, and lyapsim never unpickles. Save the arrays with np.savez('model.npz', P=P, R=R).",
           path.string());
  }
  return std::nullopt;
}

bool looks_like_json(const std::filesystem::path& path, const std::string& text) {
  const std::size_t first = text.find_first_not_of(" \t\n");
  if (path.extension() == ".csv" || path.extension() == ".tsv") return false;
  return lower_case(path.extension().string()) == ".json" ||
         (first != std::string::npos && (text[first] == '{' || text[first] == '['));
}

Container container_of(const std::shared_ptr<const Tree>& tree, const std::string& source, const std::string& name) {
  Container container{source};
  tree->kind == Tree::Kind::table ? add_arrays(tree, "", container)
                                  : container.arrays.push_back(stored_array(name, tree));
  return container;
}

SparseArray read_array(const std::filesystem::path& path, const std::string& name) {
  std::optional<Container> container = open_binary(path, name);
  if (!container) {
    std::string text = read_text_file(path);
    if (!looks_like_json(path, text)) return read_grid(std::move(text), path.string());
    container = container_of(std::make_shared<Tree>(parse_json(text, path.string())), path.string(), name);
  }
  const std::vector<StoredArray>& arrays = container->arrays;
  const auto own = std::ranges::find_if(
      arrays, [&](const StoredArray& a) { return arrays.size() == 1 || lower_case(a.name) == lower_case(name); });
  if (own == arrays.end())
    refuse("{} has no array {}, only {}. Save that one alone.", path.string(), quote(name), contents_of(*container));
  return load(*own, container->source);
}

std::optional<SparseArray> written_out_array(const std::string& text) {
  if (!text.starts_with('[') && !parse_any_value(trim(std::string_view(text).substr(0, text.find(',')))))
    return std::nullopt;
  std::string list = text;
  if (!text.starts_with('[')) {  // as texts, which may be fractions too
    for (std::size_t at = 0; (at = list.find(',', at)) != std::string::npos; at += 3) list.replace(at, 1, "\",\"");
    list = "[\"" + list + "\"]";
  }
  return load(stored_array("values", std::make_shared<Tree>(parse_json(list, quote(text)))), quote(text));
}

SparseArray load(const StoredArray& array, const std::string& source) {
  try {
    SparseArray loaded = array.load();
    if (element_count(loaded.shape) > 0x1p53) throw std::length_error("it has too many elements. Use a smaller model");
    return loaded;
  } catch (const std::bad_alloc&) {
    refuse("{}: the array {} does not fit in memory. Use a smaller model.", source, quote(array.name));
  } catch (const std::exception& failure) {
    refuse("{}: the array {} cannot be read: {}.", source, quote(array.name), failure.what());
  }
}

std::string contents_of(const Container& container) {
  std::vector<std::string> items;
  for (const StoredArray& a : container.arrays) {
    items.push_back(
        fmt::format("{} {}", quote(a.name), a.content.empty() ? shape_text(a.shape) : "(" + a.content + ")"));
  }
  return items.empty() ? "nothing" : listing(items, 30);
}

std::vector<double> dense_values(const SparseArray& array, const std::string& what) {
  if (element_count(array.shape) * sizeof(double) > kLargestInput) {
    refuse("{} has the shape {}, which is over the limit of {}. Use a smaller model.", what, shape_text(array.shape),
           byte_size(kLargestInput));
  }
  std::vector<double> values(static_cast<std::size_t>(element_count(array.shape)));
  for (const auto& [index, value] : array.entries) values[index] = value;
  return values;
}

Matrix read_matrix(const std::string& source) {
  const SparseArray array = source.starts_with('[') ? written_out_array(source).value() : read_array(source, "matrix");
  if (array.shape.size() > 2)
    refuse("{} has the shape {}. Give a matrix or a list.", quote(source), shape_text(array.shape));
  return {array.shape.empty() ? 1 : array.shape[0], array.shape.size() == 2 ? array.shape[1] : 1,
          dense_values(array, quote(source))};
}

}  // namespace lyapsim
