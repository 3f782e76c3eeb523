#include "host/equations/tokens.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim::equations {
namespace {

struct Character {
  char32_t code = 0;
  std::size_t bytes = 1;
};

// A byte that is not UTF-8 gives the replacement character.
Character character_at(std::string_view text, std::size_t at) {
  if (at >= text.size()) return {};
  const auto first = static_cast<unsigned char>(text[at]);
  const auto bytes = static_cast<std::size_t>(std::countl_one(first));
  if (bytes == 0) return {first};
  if (bytes == 1 || bytes > 4 || at + bytes > text.size()) return {0xFFFD};
  char32_t code = first & (0x7FU >> bytes);
  for (const unsigned char next : text.substr(at + 1, bytes - 1)) {
    if ((next & 0xC0U) != 0x80) return {0xFFFD};
    code = code << 6U | (next & 0x3FU);
  }
  return code < 0x80 ? Character{0xFFFD} : Character{code, bytes};
}

bool is_digit(char32_t c) { return c >= '0' && c <= '9'; }

// Latin, Greek and Cyrillic letters, with their accents and subscripts.
bool is_letter(char32_t c) {
  constexpr std::array<std::pair<char32_t, char32_t>, 11> kRanges{{{'a', 'z'},
                                                                   {'A', 'Z'},
                                                                   {'_', '_'},
                                                                   {0xB5, 0xB5},
                                                                   {0xC0, 0xD6},
                                                                   {0xD8, 0xF6},
                                                                   {0xF8, 0x24F},
                                                                   {0x300, 0x37D},
                                                                   {0x386, 0x4FF},
                                                                   {0x1E00, 0x1FBC},
                                                                   {0x2080, 0x2089}}};
  return std::ranges::any_of(kRanges, [c](const auto& range) { return c >= range.first && c <= range.second; });
}

// Those that come along when text is copied from a page.
bool is_space(char32_t c) {
  return c == ' ' || c == '\t' || c == '\r' || c == 0xA0 || c == 0xFEFF || (c >= 0x2000 && c <= 0x200B) ||
         c == 0x202F || c == 0x3000;
}

std::string remedy_for(char32_t c) {
  constexpr std::array<std::pair<std::u32string_view, std::string_view>, 12> kRemedies{
      {{U"−–—", "Write - in its place."},
       {U"×·⋅∗", "Write * in its place."},
       {U"÷", "Write / in its place."},
       {U"≤", "Write <= in its place."},
       {U"≥", "Write >= in its place."},
       {U"≠", "Write != in its place."},
       {U"²³", "Write a power with ^."},
       {U"“”‘’", "Write plain quotes."},
       {U";", "Give each assignment a line of its own."},
       {U"&|!~", "Write and, or and not as words."},
       {U".", "Call a function by its name alone, as in sqrt(x) or transpose(A)."},
       {U"\\", "A line goes on while a bracket is open, so put brackets round a long one."}}};
  for (const auto& [characters, remedy] : kRemedies) {
    if (characters.find(c) != std::u32string_view::npos) return std::string(remedy);
  }
  return "Remove it, or put # before a comment.";
}

class Scanner {
 public:
  explicit Scanner(const Source& source) : source_(source), text_(source.text) {
    while (at_ < text_.size()) scan();
    if (!open_.empty()) refuse_at(source_, open_.back(), "This bracket is never closed. Close it.");
    end_line();
  }

  std::vector<Token> tokens;

 private:
  [[nodiscard]] char32_t peek(std::size_t ahead = 0) const { return character_at(text_, at_ + ahead).code; }

  template <class Test>
  void skip_while(Test test) {
    while (at_ < text_.size() && test(peek())) at_ += character_at(text_, at_).bytes;
  }

  void end_line() {
    if (open_.empty() && !tokens.empty() && tokens.back().kind != Token::Kind::end_of_line)
      tokens.push_back({Token::Kind::end_of_line, end_of_last_});
  }

  void scan() {
    const char32_t c = peek();
    if (c == '#') return skip_while([](char32_t next) { return next != '\n'; });
    if (is_space(c)) return skip_while(is_space);
    if (c == '\n') return ++at_, end_line();
    if (is_digit(c) || (c == '.' && is_digit(peek(1)))) {
      number();
    } else if (is_letter(c)) {
      name();
    } else if (c == '"' || c == '\'') {
      quoted(c);
    } else {
      sign();
    }
    end_of_last_ = at_;
  }

  void number() {
    const Place first = at_;
    skip_while([](char32_t c) { return is_digit(c) || c == '.' || c == '_'; });
    const std::size_t signs = peek(1) == '+' || peek(1) == '-' ? 1 : 0;
    if ((peek() == 'e' || peek() == 'E') && is_digit(peek(1 + signs))) at_ += 1 + signs, skip_while(is_digit);
    const std::string word(text_.substr(first, at_ - first));
    const std::optional<double> value = parse_number(word);
    if (!value) refuse_at(source_, first, quote(word) + " is not a finite number. Write one as in 0.5 or 1e-3.");
    tokens.push_back({Token::Kind::number, first, word, *value});
  }

  void name() {
    const Place first = at_;
    skip_while([](char32_t c) { return is_letter(c) || is_digit(c); });
    const std::string word(text_.substr(first, at_ - first));
    const bool is_sign = word == "and" || word == "or" || word == "not";
    tokens.push_back({is_sign ? Token::Kind::sign : Token::Kind::name, first, word == "θ" ? "theta" : word});
  }

  void quoted(char32_t mark) {
    const Place first = at_++;
    skip_while([mark](char32_t c) { return c != mark && c != '\n'; });
    if (peek() != mark) refuse_at(source_, first, "This quote is never closed. For a transpose, write transpose(A).");
    tokens.push_back({Token::Kind::text, first, std::string(text_.substr(first + 1, at_++ - first - 1))});
  }

  void sign() {
    constexpr std::array<std::string_view, 26> kSigns{
        "**", "+=", "-=", "*=", "/=", "<=", ">=", "==", "!=", "//", "+", "-", "*",
        "/",  "%",  "^",  "@",  "<",  ">",  "=",  "(",  ")",  "[",  "]", ",", ":"};
    const auto* found = std::ranges::find_if(kSigns, [&](auto sign) { return text_.substr(at_).starts_with(sign); });
    if (found == kSigns.end()) {
      const auto [code, bytes] = character_at(text_, at_);
      const std::string shown = code < ' ' || code == 0xFFFD ? "This character" : quote(text_.substr(at_, bytes));
      refuse_at(source_, at_, shown + " is not part of the language. " + remedy_for(code));
    }
    if (*found == "(" || *found == "[") open_.push_back(at_);
    if (*found == ")" || *found == "]") {
      if (open_.empty() || text_[open_.back()] != (*found == ")" ? '(' : '['))
        refuse_at(source_, at_, "This bracket closes none of its kind. Remove it, or open one.");
      open_.pop_back();
    }
    tokens.push_back({Token::Kind::sign, at_, *found == "**" ? "^" : std::string(*found)});
    at_ += found->size();
  }

  const Source& source_;
  std::string_view text_;
  Place at_ = 0, end_of_last_ = 0;
  std::vector<Place> open_;
};

}  // namespace

std::vector<Token> tokens_of(const Source& source) { return Scanner(source).tokens; }

// A long line is cut to the part round the place.
void refuse_at(const Source& source, Place place, const std::string& cause) {
  constexpr std::size_t kShown = 70;
  const std::string_view text = source.text;
  const std::size_t first = text.substr(0, place).rfind('\n') + 1;
  std::vector<std::string_view> line;
  std::size_t column = 0;
  for (std::size_t at = first; at < text.size() && text[at] != '\n'; at += character_at(text, at).bytes) {
    const auto [code, bytes] = character_at(text, at);
    line.push_back(code < ' ' || (code >= 0x7F && code <= 0xA0) || code == 0xFFFD ? " " : text.substr(at, bytes));
    column += at < place ? 1 : 0;
  }
  const std::size_t skipped = column > kShown ? column - kShown : 0;
  std::string shown;
  for (std::size_t k = skipped; k < std::min(line.size(), column + kShown); ++k) shown += line[k];
  refuse("{}, line {}, column {}: {}\n    {}\n    {}^", source.name, source.line_of(place), column + 1, cause, shown,
         std::string(column - skipped, ' '));
}

}  // namespace lyapsim::equations
