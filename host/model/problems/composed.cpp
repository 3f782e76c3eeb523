#include "host/model/problems/composed.hpp"

#include <uninorm.h>

#include <algorithm>
#include <memory>

namespace lyapsim {

std::string composed(std::string_view name) {
  if (std::ranges::all_of(name, [](unsigned char c) { return c < 0x80; })) return std::string(name);
  std::size_t length = 0;
  const std::unique_ptr<std::uint8_t, void (*)(void*)> text(
      u8_normalize(UNINORM_NFC, reinterpret_cast<const std::uint8_t*>(name.data()), name.size(), nullptr, &length),
      std::free);
  return {text.get(), text.get() + length};
}

}  // namespace lyapsim
