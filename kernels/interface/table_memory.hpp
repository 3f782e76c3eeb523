#pragma once

#include <array>
#include <cstddef>
#include <cstring>
#include <span>
#include <vector>

namespace lyapsim {

// Memory in which a back end's kernels can read constant tables.
class TableMemory {
 public:
  virtual ~TableMemory() = default;

  // The table must outlive this, unless it is a temporary. An empty table is at no address.
  template <class Entry>
  const Entry* operator()(const std::vector<Entry>& table) {
    return table.empty() ? nullptr : static_cast<const Entry*>(share(std::as_bytes(std::span(table))));
  }
  template <class Entry>
  const Entry* operator()(std::vector<Entry>&& table) {
    return table.empty() ? nullptr : static_cast<const Entry*>(copy(std::as_bytes(std::span(table))));
  }

 private:
  virtual const void* copy(std::span<const std::byte> bytes) = 0;
  virtual const void* share(std::span<const std::byte> bytes) { return copy(bytes); }
};

// For kernels that run on the host.
class HostMemory final : public TableMemory {
  struct alignas(64) CacheLine {
    std::array<std::byte, 64> bytes;
  };

  const void* copy(std::span<const std::byte> bytes) override {
    return std::memcpy(copies_.emplace_back(bytes.size() / sizeof(CacheLine) + 1).data(), bytes.data(), bytes.size());
  }
  const void* share(std::span<const std::byte> bytes) override { return bytes.data(); }

  std::vector<std::vector<CacheLine>> copies_;
};

}  // namespace lyapsim
