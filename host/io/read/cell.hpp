#pragma once

#include <optional>
#include <string>
#include <string_view>

// What the text in one cell of a table can be.
namespace lyapsim {

struct PrintedNumber {
  double value;
  int decimals;  // to which it was printed; 0 for a fraction, which is exact
};

// A decimal number with a point or a comma, a fraction or a percentage.
std::optional<PrintedNumber> number_in_cell(std::string text);

// Writes a number that is in full-width characters in ASCII, and leaves any other text as it is.
void narrow_number(std::string& text);

// Empty, or one of the marks that programs write for a value that is not there, such as NA.
bool is_missing(std::string_view text);

// The same for words that differ only in letter case, width, markup, spaces, full stops, the form of a dash or a quote,
// or how an accent is encoded.
std::string appearance_of(std::string_view word);

// For a number in brackets or with a unit, a sentence that says so and gives the remedy. Otherwise it is empty.
std::string fault_of_number(std::string_view text);

}  // namespace lyapsim
