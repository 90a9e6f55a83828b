#pragma once

#include <unordered_map>

#include "ioam/chained_mac.h"
#include "ioam/verify/record.h"

namespace shinar::ioam {

// Fills in `record` from a packet for our locator, and judges what takes no key. `ioam_was_on`
// is about the interface where it arrived.
void prepare_record(const Packet& packet, bool ioam_was_on, const Directory& directory,
                    const Sha256& hash, Record& record);

// Checks chains. It has its own copies of the keys and no other state, so it can run on a thread
// of its own.
class ChainVerifier {
 public:
  explicit ChainVerifier(const Directory& directory);

  // Leaves records that are already judged as they are.
  void verify(std::span<Record> records) const;

 private:
  struct Signer {
    RouterId router;
    MacKey key;
  };

  void verify_one(Record& record) const;

  std::unordered_map<uint32_t, Signer> by_node_id_;
};

}  // namespace shinar::ioam
