#pragma once

#include "dataplane/outbox.h"
#include "kernel/bpf/transit_abi.h"
#include "trust/domain.h"

// Turns a packet that the daemon has sent on into what the kernel knows the next ones by.
namespace shinar {

// One of the keys that the kernel can hold.
struct TransitKeyName {
  enum class Use : uint8_t { hop, signing };

  Use use = Use::hop;
  RouterId router;  // the ingress of a steered packet, or the egress of a trace
  uint32_t id = 0;

  auto operator<=>(const TransitKeyName&) const = default;
};

// A steered packet or a reply as it came to us.
struct RelayedPacket {
  TransitKeyName key;  // a reply has no id
  HopFlow flow{};
  bool is_reply = false;
  bool is_probe = false;
  bool came_by_stretch = false;
  bool goes_by_stretch = false;
  uint64_t timestamp = 0;
  uint16_t encrypted_index = 0;
};

// It must have been relayed.
RelayedPacket as_it_came(const dataplane::Transmission& relayed);

// A trace that the kernel could have signed.
struct SignedPacket {
  TransitKeyName key;
  TraceFlow flow{};
};

std::optional<SignedPacket> as_for_the_kernel(ByteView signed_packet, const trust::Domain& domain);

}  // namespace shinar
