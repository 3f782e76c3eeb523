#include "host/io/read/cell.hpp"

#include <algorithm>
#include <array>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

constexpr std::string_view kAsciiDigits = "0123456789";

int printed_decimals(std::string_view text) {
  const std::size_t exponent_at = std::min(text.find_first_of("eE"), text.size());
  const std::size_t point_at = text.find('.');
  const double digits = point_at < exponent_at ? static_cast<double>(exponent_at - point_at - 1) : 0;
  const double exponent = exponent_at < text.size() ? parse_decimal(text.substr(exponent_at + 1)).value_or(0) : 0;
  return static_cast<int>(std::clamp(digits - exponent, 0.0, 400.0));
}

// U+FF01 to U+FF5E are the full-width forms of ASCII's printable characters, in order.
std::string without_full_width(std::string_view text) {
  std::string narrow;
  for (std::size_t k = 0; k < text.size(); ++k) {
    const std::string_view rest = text.substr(k);
    if (rest.starts_with("\u3000")) {
      narrow += ' ', k += 2;
    } else if (rest.size() >= 3 && (rest.starts_with("\xEF\xBC") || rest.starts_with("\xEF\xBD"))) {
      narrow += static_cast<char>((rest[1] == '\xBD' ? 0x60 : 0x20) + (static_cast<unsigned char>(rest[2]) & 0x3FU));
      k += 2;
    } else {
      narrow += text[k];
    }
  }
  return narrow;
}

}  // namespace

std::optional<PrintedNumber> number_in_cell(std::string text) {
  constexpr std::string_view kMinusSign = "\u2212";
  if (text.starts_with(kMinusSign)) text.replace(0, kMinusSign.size(), "-");
  std::ranges::replace(text, ',', '.');
  const bool percent = text.ends_with('%');
  const std::string_view digits = trim(std::string_view(text).substr(0, text.size() - (percent ? 1 : 0)));
  const std::size_t slash_at = digits.find('/');
  const bool fraction = slash_at != std::string_view::npos;
  const std::optional<double> top = parse_decimal(trim(digits.substr(0, slash_at)));
  const std::optional<double> bottom = fraction ? parse_decimal(trim(digits.substr(slash_at + 1))) : 1;
  if (!top || !bottom || *bottom == 0) return std::nullopt;
  return PrintedNumber{*top / *bottom / (percent ? 100 : 1),
                       fraction ? 0 : printed_decimals(digits) + (percent ? 2 : 0)};
}

void narrow_number(std::string& text) {
  if (text.find('\xEF') == std::string::npos) return;
  if (std::string narrow(trim(without_full_width(text))); number_in_cell(narrow)) text = std::move(narrow);
}

bool is_missing(std::string_view text) {
  constexpr std::array<std::string_view, 10> kMarks{"",    "na",   "n/a",     "#n/a", "<na>",
                                                    "nan", "null", "missing", "?",    "."};
  return text.size() <= 7 && std::ranges::count(kMarks, lower_case(text)) > 0;
}

std::string appearance_of(std::string_view word) {
  constexpr std::string_view kTypeset = "\u2010\u2011\u2013\u2014\u2212\u2018\u2019\u201C\u201D";  // three bytes each
  constexpr std::string_view kTyped = "-----''\"\"";
  const std::string text = lower_case(without_full_width(word));
  std::string seen;
  for (std::size_t k = 0; k < text.size(); ++k) {
    const auto byte = static_cast<unsigned char>(text[k]);
    const std::size_t markup_end =
        byte == '<' ? text.find('>', k) : (byte == '\033' ? text.find('m', k) : std::string::npos);
    const bool is_decimal_point =
        byte == '.' && k + 1 < text.size() && kAsciiDigits.find(text[k + 1]) != std::string::npos;
    if (markup_end != std::string::npos) {
      k = markup_end;
    } else if (text.compare(k, 2, "\u00A0") == 0) {
      ++k;
    } else if (const std::size_t at = kTypeset.find(text.substr(k, 3)); byte == 0xE2 && at != std::string_view::npos) {
      seen += kTyped[at / 3], k += 2;
    } else if (byte >= 0xC3 && byte <= 0xC5) {  // a Latin letter with an accent
      seen += '?', ++k;
    } else if (is_decimal_point || std::string_view(" .*_`").find(text[k]) == std::string::npos) {
      seen += text[k];
    }
  }
  return seen;
}

std::string fault_of_number(std::string_view text) {
  const std::size_t first = text.find_first_of(kAsciiDigits);
  if (first == std::string_view::npos) return "";
  const std::size_t end = text.find_last_of(kAsciiDigits) + 1;
  const std::string_view before = trim(text.substr(0, first));
  const std::string_view after = trim(text.substr(end));
  std::string digits(text.substr(first, end - first));
  const bool is_whole = number_in_cell(digits).has_value();
  if (before.find_first_of("([{") == 0 && after.find_first_of(")]}") != std::string_view::npos) {
    return !is_whole || digits.find(',') != std::string::npos
               ? ""  // an interval, as in (0,10]
               : "The number is in brackets, which can also mean a negative amount. Remove them, and write any minus "
                 "sign.";
  }
  std::erase_if(digits,
                [](char c) { return std::string_view(" ,.'_\xC2\xA0\xE2\x80\xAF").find(c) != std::string::npos; });
  if (digits.find_first_not_of(kAsciiDigits) != std::string::npos && !is_whole) return "";
  for (const std::string_view sign : {"$", "\u20AC", "\u00A3", "\u00A5", "<", ">", "~"}) {
    if (before.find(sign) != std::string_view::npos)
      return fmt::format("The number has the sign {} before it. Write the number alone.", quote(sign));
  }
  if (!before.empty() && before != "-" && before != "+") return "";
  if (!after.empty()) return fmt::format("The number is followed by {}. Write the number alone.", quote(after));
  return is_whole ? "" : "The number has separators between its digits. Write it without them.";
}

}  // namespace lyapsim
