// The verifier, and its chains of MACs: Method 3, with each packet's chain in a lane of its own.
#include "ioam/verify/verifier.h"

#include <bit>

#include "ioam/sign/hop_message.h"

namespace shinar::ioam {

Verifier::Verifier(const trust::Keyring& keyring, const lanes::Kernel* kernel)
    : self_(keyring.locators.self),
      signers_(keyring, kernel),
      macs_(kernel),
      ratchet_key_(MacAlgorithm::hmac_sha256, SecretBytes(sizeof(Ratchet::Key))) {}

void Verifier::conclude(Evidence& evidence, bool matches) {
  Record& record = evidence.record;
  record.authentic = matches;
  if (!matches) {
    record.judge(Verdict::forged, "the signature does not match");
  } else if (record.integrity->signers + uint64_t{1} == uint64_t{1} << evidence.hops) {
    record.judge(Verdict::valid, "every hop has signed");
  } else {
    record.judge(Verdict::unsigned_hop, "a hop has not signed");
    record.failed_hop = std::countr_one(record.integrity->signers);
  }
}

bool Verifier::begin_chain(Evidence& evidence, Chain& chain) {
  const Integrity& integrity = *evidence.record.integrity;
  if (signer_of(evidence, 0) == nullptr) {
    return false;
  }
  for (uint32_t left = integrity.signers; left != 0; left &= left - 1) {
    const auto hop = static_cast<size_t>(std::countr_zero(left));
    chain.keys[hop] = signers_.chain_key(node_id_in(evidence.entry(hop)), integrity);
    if (chain.keys[hop] == nullptr) {
      evidence.record.lack_key(hop);
      return false;
    }
    chain.keys[hop]->prefetch();
  }
  chain.evidence = &evidence;
  chain.waiting = integrity.signers;
  if (evidence.text_size == 0) {
    chain.tag = evidence.seed;
  } else {
    macs_.hash_in_place({evidence.storage.data(), evidence.text_size}, chain.tag);
  }
  return true;
}

// Each round takes every chain one hop on. Those that have ended leave no lane idle.
void Verifier::run_chains(std::span<Chain> chains) {
  for (uint32_t waiting = 1; waiting != 0;) {
    macs_.finish();
    waiting = 0;
    for (Chain& chain : chains) {
      if (chain.waiting != 0) {
        const auto hop = static_cast<size_t>(std::countr_zero(chain.waiting));
        const ByteView entry = chain.evidence->entry(hop);
        uint8_t* link = macs_.add(*chain.keys[hop], link_size(entry), chain.tag);
        // Both buffers have room for the overshoot, which saves a call for a few bytes.
        link = write_link_header(link, chain.tag, hop);
        for (size_t done = 0; done < entry.size(); done += 32) {
          std::memcpy(link + done, entry.data() + done, 32);
        }
        chain.waiting &= chain.waiting - 1;
        waiting |= chain.waiting;
      }
    }
  }
  macs_.finish();
  for (const Chain& chain : chains) {
    conclude(*chain.evidence,
             equal_in_constant_time(chain.tag, chain.evidence->record.integrity->tag));
  }
}

void Verifier::verify(std::span<Evidence> batch, const std::atomic<bool>& stop) {
  size_t count = 0;
  for (Evidence& evidence : batch) {
    if (evidence.record.verdict || stop.load(std::memory_order_relaxed)) {
      continue;
    }
    const trust::Method method = evidence.record.integrity->method;
    if (method == trust::Method::chained_mac) {
      if (begin_chain(evidence, chains_[count])) {
        ++count;
      }
    } else if (method == trust::Method::ratchet) {
      verify_ratchets(evidence);
    } else if (method == trust::Method::gmac) {
      verify_gmac(evidence);
    } else {
      verify_slots(evidence);
    }
    if (count == kSideBySide) {
      run_chains(chains_);
      count = 0;
    }
  }
  run_chains(std::span(chains_).first(count));
}

}  // namespace shinar::ioam
