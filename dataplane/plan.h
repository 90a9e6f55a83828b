#pragma once

#include "ioam/sign/own_entry.h"
#include "ioam/wire/auth_headers.h"
#include "ioam/wire/integrity.h"

namespace shinar::dataplane {

// The IOAM options of a packet, as a set.
inline constexpr uint8_t kWithTrace = 1;
inline constexpr uint8_t kWithEdgeToEdge = 2;
inline constexpr uint8_t kWithDirectExport = 4;

// Which of DRKey's keys SPAO is to use, unless there is a fixed one.
struct KeyChoice {
  bool host_to_host = false;
  bool receiver_side = true;

  bool operator==(const KeyChoice&) const = default;
};

// What a packet is encapsulated in.
struct TracePlan {
  uint32_t fields = ioam::kDefaultTraceType;
  size_t hops = 8;  // room is made for this many, or for as many as fit
  trust::Method method = trust::Method::chained_mac;
  trust::HopMac mac = trust::HopMac::hmac_sha256;
  uint8_t options = kWithTrace;
  ioam::AuthProtocol auth = ioam::AuthProtocol::none;
  ioam::SpaoAlgorithm algorithm = ioam::SpaoAlgorithm::aes_cmac;
  bool ah_by_kernel = false;  // it adds the header too

  bool has(uint8_t option) const { return (options & option) != 0; }
  size_t area(const ioam::NodeSettings& node) const;
  size_t slots(const ioam::NodeSettings& node) const;
  // The integrity option's version. Routers that know only the first can go on using fixed keys.
  uint8_t version(bool fixed_keys) const {
    return method == trust::Method::chained_mac && fixed_keys && options == kWithTrace &&
                   auth == ioam::AuthProtocol::none
               ? 1
               : 2;
  }
  // These are 0 if there is no such header.
  size_t hop_by_hop_size(const ioam::NodeSettings& node, bool fixed_keys) const;
  size_t destination_options_size() const;
  // What encapsulation adds to a packet.
  size_t overhead(const ioam::NodeSettings& node, bool fixed_keys) const;
  size_t protection_size() const {
    return method == trust::Method::gmac ? ioam::ProtectionHeader::kSize : 0;
  }
  bool operator==(const TracePlan&) const = default;
};

}  // namespace shinar::dataplane
