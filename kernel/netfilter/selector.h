#pragma once

#include <optional>

#include "kernel/netfilter/nft_rule.h"

namespace shinar::kernel {

inline constexpr uint32_t kOwnPacket = 0;  // the interface that it came by

// Marks by which the daemon says that it has made or seen a protected packet; with the first, that
// what is inside may pass the guard.
inline constexpr uint32_t kChecked = 0x1a290001;
inline constexpr uint32_t kSeen = 0x1a290003;
// For the packet by which it tries what the kernel lets it change.
inline constexpr uint32_t kTrial = 0x1a290004;

// The packets that a statement is about.
struct Selector {
  std::optional<Family> family;
  std::optional<Prefix> destination;
  std::optional<Prefix> source;
  std::optional<uint8_t> protocol;
  std::optional<std::string> interface;
  bool incoming = false;  // `interface` is where it came in
  bool local_only = false;
  bool exempt = false;
  bool passes_without_daemon = false;

  // The start of a rule that matches them.
  NftRule rule(const char* table, const char* chain) const;
  bool operator==(const Selector&) const = default;
};

}  // namespace shinar::kernel
