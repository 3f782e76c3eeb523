#pragma once

#include "host/equations/syntax.hpp"

namespace lyapsim::equations {

struct Token {
  enum class Kind : std::uint8_t { number, name, text, sign, end_of_line };

  Kind kind;
  Place place;
  std::string word;
  double number = 0;
};

// Every statement ends with an end_of_line, and no line is empty. Throws InputError.
std::vector<Token> tokens_of(const Source& source);

}  // namespace lyapsim::equations
