#pragma once

#include <atomic>

#include "crypto/batch/chain_batch.h"
#include "ioam/verify/evidence.h"
#include "ioam/verify/seed_hasher.h"
#include "ioam/verify/signer_table.h"

namespace shinar::ioam {

// Checks signatures. It has its own copies of the keys, so it can run on a thread of its own.
class Verifier {
 public:
  explicit Verifier(const trust::Keyring& keyring, const lanes::Kernel* kernel = fastest_kernel());

  // Leaves records that are already judged as they are, and the rest of the batch once `stop` is
  // set.
  void verify(std::span<Evidence> batch, const std::atomic<bool>& stop = false);

 private:
  static constexpr size_t kSideBySide = ChainBatch::kMaxChains;
  // A chain of MACs that is being recomputed, hop by hop.
  struct Chain {
    Evidence* evidence;
    uint32_t waiting;  // the hops that are left to MacBatch, as in `signers`
    uint32_t ingress;  // its number in the SignerTable
    bool new_start;    // of its seed's text
    Tag tag;
    std::array<const BatchKey*, Integrity::kMaxHops> keys;
  };

  // verifier.cc: chains of MACs, many at a time.
  bool find_keys(Evidence& evidence, Chain& chain);
  void begin_chain(Chain& chain);
  void run_irregular_chains(std::span<Chain> chains);
  void run_chains(std::span<Chain> chains);
  static void conclude(Evidence& evidence, bool matches);

  // hop_by_hop.cc: the other methods, one packet at a time. These judge a record that lacks a key.
  [[gnu::noinline]] SignerTable::Signer* signer_of(Evidence& evidence, size_t hop);
  const trust::RootKey* key_of(Evidence& evidence, size_t hop);
  void verify_slots(Evidence& evidence);
  void verify_ratchets(Evidence& evidence);
  void verify_gmac(Evidence& evidence);

  RouterId self_;
  SignerTable signers_;
  MacBatch macs_;
  SeedHasher seeds_;
  ChainBatch regular_chains_;
  std::array<Chain, kSideBySide> chains_;
  Sha256 hash_;
  MacKey ratchet_key_;
  std::map<std::pair<const trust::RootKey*, uint64_t>, Gmac> gmac_keys_;  // by salt
};

}  // namespace shinar::ioam
