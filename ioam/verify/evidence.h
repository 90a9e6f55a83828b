#pragma once

#include "crypto/batch/lanes.h"
#include "ioam/sign/own_entry.h"
#include "ioam/verify/record.h"
#include "ioam/wire/auth_headers.h"
#include "trust/keys/keyring.h"

namespace shinar::ioam {

// A record, with all that its verification needs and no pointer into the packet, which has long
// gone on its way when the verifier gets here.
struct Evidence {
  // Enough for the text of a seed on Ethernet.
  static constexpr size_t kStorageSize = 1504;

  Record record;
  size_t hops = 0;        // the entries, but for our own
  size_t entry_size = 0;  // if all are known to have the same
  // Hop N's entry lies between offsets N + 1 and N of the record's trace.
  std::array<uint8_t, Integrity::kMaxHops + 1> offsets;
  Tag seed;
  ProtectionHeader protection;
  // The gmac draft's Edge-to-Edge option, if there is one.
  uint8_t edge_size = 0;
  std::array<uint8_t,
             EdgeToEdge::kHeaderSize + ProtectionHeader::kSize + EdgeToEdge::kOurFieldsSize>
      edge;
  // If not 0, the seed is still to be hashed from the storage. Otherwise that holds the slots.
  size_t text_size = 0;
  alignas(16) std::array<uint8_t, kStorageSize + lanes::kSlack> storage;

  ByteView entry(size_t hop) const {
    return {&record.trace_storage[offsets[hop + 1]], size_t{offsets[hop]} - offsets[hop + 1]};
  }
  // Only where the trace has that field.
  uint32_t node_id(size_t hop) const {
    return node_id_in({&record.trace_storage[offsets[hop + 1]], sizeof(uint32_t)});
  }
  ByteView slot(size_t hop) const {
    const size_t size = record.integrity->slot_size();
    return ByteView(storage).subspan(hop * size, size);
  }
};

// How a packet came to the egress.
struct Arrival {
  RouterId ingress;
  Moment time;
  // The IOAM id of the interface, if IOAM was on there.
  std::optional<uint32_t> interface;
  AuthProtocol auth = AuthProtocol::none;  // which has been checked
};

// Turns packets for our locator into evidence, and judges what takes no key.
class Examiner {
 public:
  Examiner(const trust::Keyring& keyring, const NodeSettings& node)
      : keyring_(keyring), node_(node) {}

  void examine(const Packet& packet, const Arrival& arrival, Evidence& evidence) {
    if (!examine_usual(packet, arrival, evidence)) {
      examine_any(packet, arrival, evidence);
    }
  }

  // Its two ways, which tests compare. The first takes only a sound trace with entries of one size
  // and a chain of MACs, in a packet with no other IOAM option, and never judges.
  [[nodiscard]] bool examine_usual(const Packet& packet, const Arrival& arrival,
                                   Evidence& evidence);
  void examine_any(const Packet& packet, const Arrival& arrival, Evidence& evidence);

 private:
  const trust::Keyring& keyring_;
  const NodeSettings& node_;
  Sha256 hash_;
  Bytes entry_;
  uint32_t last_trace_type_ = 0;
  size_t last_node_size_ = 0;  // for that type
};

}  // namespace shinar::ioam
