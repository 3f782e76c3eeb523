#include "host/io/read/tree.hpp"

#include <toml++/toml.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

// Quotes the words that JSON lacks, and blanks comments and trailing commas. Lines keep their numbers.
std::string strict_json(const std::string& text) {
  std::string strict;
  strict.reserve(text.size());
  std::size_t comma = std::string::npos;  // in `strict`, if only space has followed it
  for (std::size_t k = 0; k < text.size();) {
    const std::string_view rest = std::string_view(text).substr(k);
    std::size_t length = 1;
    if (rest.starts_with("//") || rest.starts_with("/*") || rest.starts_with('#')) {
      length = rest.starts_with("/*") ? std::min(rest.find("*/", 2), rest.size() - 2) + 2
                                      : std::min(rest.find('\n'), rest.size());
      strict.append(std::count(rest.begin(), rest.begin() + length, '\n'), '\n').push_back(' ');
    } else if (rest.starts_with("NaN") || rest.starts_with("Infinity") || rest.starts_with("-Infinity")) {
      length = rest[0] == 'N' ? 3 : rest.find('y') + 1;
      strict.append("\"").append(rest.substr(0, length)).append("\"");
      comma = std::string::npos;
    } else {
      if (rest[0] == '"') {
        while (length < rest.size() && rest[length] != '"') length += rest[length] == '\\' ? 2 : 1;
        ++length;
      }
      if ((rest[0] == ']' || rest[0] == '}') && comma != std::string::npos) strict[comma] = ' ';
      if (std::isspace(static_cast<unsigned char>(rest[0])) == 0)
        comma = rest[0] == ',' ? strict.size() : std::string::npos;
      strict.append(rest.substr(0, length));
    }
    k += length;
  }
  return strict;
}

// Takes nlohmann's events, so that a large array costs eight bytes a number.
class TreeBuilder {
 public:
  explicit TreeBuilder(const std::string& source) : source_(source) {}

  bool null() { return number_float(NAN, ""); }
  bool boolean(bool value) { return number_float(value ? 1 : 0, ""); }
  bool number_integer(std::int64_t value) { return number_float(static_cast<double>(value), ""); }
  bool number_unsigned(std::uint64_t value) { return number_float(static_cast<double>(value), ""); }
  bool number_float(double value, const std::string& /*text*/) { return add({.number = value}); }
  bool string(std::string& text) { return add({.kind = Tree::Kind::text, .text = std::move(text)}); }
  static bool binary(nlohmann::json::binary_t& /*bytes*/) { return false; }
  bool start_object(std::size_t /*size*/) { return open(Tree::Kind::table); }
  bool start_array(std::size_t /*size*/) { return open(Tree::Kind::list); }
  bool key(std::string& name) {
    open_.back().keys.push_back(std::move(name));
    return true;
  }
  bool end_object() {
    std::set<std::string_view> seen;
    for (const std::string& name : open_.back().keys) {
      if (!seen.insert(name).second) refuse("{}: the key {} is given twice. Keep one.", source_, quote(name));
    }
    return end_array();
  }
  bool end_array() {
    Tree whole = std::move(open_.back());
    open_.pop_back();
    return add(std::move(whole));
  }
  bool parse_error(std::size_t /*position*/, const std::string& /*token*/, const nlohmann::json::exception& error) {
    const std::string_view what = error.what();
    const std::string_view cause = what.substr(what.find("] ") + 2);
    refuse("{} is not valid JSON: {}. Correct it there, or save it again with json.dump.", source_,
           cause.substr(0, cause.find("; last read")));
  }

  Tree root;

 private:
  bool open(Tree::Kind kind) {
    if (open_.size() == kDeepestNesting)
      refuse("{} nests deeper than the limit of {} levels. Save plain arrays.", source_, kDeepestNesting);
    open_.push_back({.kind = kind});
    return true;
  }
  bool add(Tree value) {
    open_.empty() ? void(root = std::move(value)) : open_.back().push(std::move(value));
    return true;
  }

  const std::string& source_;
  std::vector<Tree> open_;
};

// A single value keeps its text too, for settings.
Tree tree_of(const toml::node& node) {
  Tree tree{.line = node.source().begin.line};
  if (const toml::table* table = node.as_table()) {
    tree.kind = Tree::Kind::table;
    for (const auto& [key, value] : *table) {
      tree.keys.emplace_back(key.str());
      tree.push(tree_of(value));
    }
  } else if (const toml::array* list = node.as_array()) {
    tree.kind = Tree::Kind::list;
    for (const toml::node& item : *list) tree.push(tree_of(item));
  } else if (const auto* whole = node.as_integer()) {
    tree.number = static_cast<double>(whole->get());
    tree.text = std::to_string(whole->get());
  } else if (const auto* real = node.as_floating_point()) {
    tree.number = real->get();
    tree.text = fmt::format("{}", tree.number);
  } else if (const auto* flag = node.as_boolean()) {
    tree.number = flag->get() ? 1 : 0;
    tree.text = flag->get() ? "true" : "false";
  } else {
    tree.kind = Tree::Kind::text;
    tree.text = node.value_or(std::string("a date"));
  }
  return tree;
}

// That of the first element at each depth.
Shape apparent_shape(const Tree& tree, std::string& content) {
  Shape shape;
  const Tree* first = &tree;
  for (; first->kind == Tree::Kind::list; first = first->items.data()) {
    shape.push_back(first->size());
    if (first->items.empty()) return shape;
  }
  if (!first->as_number()) content = first->kind == Tree::Kind::text ? "text" : "a table";
  return shape;
}

void flatten(const Tree& tree, std::size_t depth, const std::string& place, std::uint64_t& index, SparseArray& array) {
  if (depth == array.shape.size()) {
    const std::optional<double> number = tree.as_number();
    if (number) return array.add(index++, *number);
    throw std::runtime_error(fmt::format("{} holds {}. Write a number there", place,
                                         tree.kind == Tree::Kind::text ? quote(tree.text) : "a list or table"));
  }
  if (tree.kind != Tree::Kind::list || tree.size() != array.shape[depth] ||
      (!tree.numbers.empty() && depth + 1 < array.shape.size())) {
    throw std::runtime_error(fmt::format("{} has {} entries, but its shape began as {}. Make all its rows alike", place,
                                         tree.kind == Tree::Kind::list ? tree.size() : 1, shape_text(array.shape)));
  }
  for (const double number : tree.numbers) array.add(index++, number);
  for (std::size_t k = 0; k < tree.items.size(); ++k)
    flatten(tree.items[k], depth + 1, fmt::format("{}[{}]", place, k), index, array);
}

}  // namespace

std::optional<double> Tree::as_number() const {
  if (kind == Kind::number) return number;
  return kind == Kind::text ? parse_any_value(text) : std::nullopt;
}

std::optional<std::vector<double>> Tree::as_numbers() const {
  if (kind != Kind::list) return std::nullopt;
  std::vector<double> all = numbers;
  for (const Tree& item : items) {
    const std::optional<double> value = item.as_number();
    if (!value) return std::nullopt;
    all.push_back(*value);
  }
  return all;
}

void Tree::push(Tree item) {
  if (kind == Kind::list && item.kind == Kind::number && items.empty()) return numbers.push_back(item.number);
  for (const double earlier : std::exchange(numbers, {})) items.push_back({.number = earlier});
  items.push_back(std::move(item));
}

Tree parse_json(const std::string& text, const std::string& source) {
  TreeBuilder builder(source);
  nlohmann::json::sax_parse(strict_json(text), &builder);
  return std::move(builder.root);
}

Tree parse_toml(const std::string& text, const std::string& source) {
  // The parser bounds the nesting of values, but not that of dotted keys.
  for (std::size_t first = 0, end = 0; first < text.size(); first = end + 1) {
    end = std::min(text.find_first_of("\n=,#", first), text.size());
    if (std::count(&text[first], &text[end], '.') > 200)
      refuse("{} nests deeper than the limit. Use plain keys.", source);
  }
  try {
    return tree_of(toml::parse(text));
  } catch (const toml::parse_error& error) {
    refuse(
        "{}, line {}: this is not valid TOML: {}. Correct it; text needs quotes, and a path with backslashes single "
        "ones.",
        source, error.source().begin.line, error.description());
  }
}

StoredArray stored_array(const std::string& name, const std::shared_ptr<const Tree>& tree) {
  StoredArray stored{name};
  stored.shape = apparent_shape(*tree, stored.content);
  stored.load = [name, tree, shape = stored.shape] {
    SparseArray array{shape};
    std::uint64_t index = 0;
    flatten(*tree, 0, name, index, array);
    return array;
  };
  return stored;
}

}  // namespace lyapsim
