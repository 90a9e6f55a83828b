// The verifier, and its chains of MACs: Method 3, with each packet's chain in a lane of its own.
#include "ioam/verify/verifier.h"

#include <bit>

#include "ioam/sign/hop_message.h"

namespace shinar::ioam {
namespace {

// Remembering how a seed starts costs more than it saves on one packet, and an ingress with several
// rules may start each packet differently.
constexpr size_t kMaxNewStartsPerRun = 2;

static_assert(Record::kSlack >= lanes::Chain::kSlack);

bool every_hop_has_signed(const Evidence& evidence) {
  return evidence.record.integrity->signers + uint64_t{1} == uint64_t{1} << evidence.hops;
}

}  // namespace

Verifier::Verifier(const trust::Keyring& keyring, const lanes::Kernel* kernel)
    : self_(keyring.locators.self),
      signers_(keyring, kernel),
      macs_(kernel),
      seeds_(kernel),
      regular_chains_(kernel),
      ratchet_key_(MacAlgorithm::hmac_sha256, SecretBytes(sizeof(Ratchet::Key))) {}

void Verifier::conclude(Evidence& evidence, bool matches) {
  Record& record = evidence.record;
  record.authentic = matches;
  if (!matches) {
    record.judge(Verdict::forged, "the signature does not match");
  } else if (every_hop_has_signed(evidence)) {
    record.judge(Verdict::valid, "every hop has signed");
  } else {
    record.judge(Verdict::unsigned_hop, "a hop has not signed");
    record.failed_hop = std::countr_one(record.integrity->signers);
  }
}

// It only asks for what it finds to be fetched, so that the waits of a whole batch overlap.
[[gnu::flatten]] bool Verifier::find_keys(Evidence& evidence, Chain& chain) {
  const Integrity& integrity = *evidence.record.integrity;
  const auto ingress = signers_.number_of(evidence.node_id(0), evidence.record.ingress);
  if (!ingress) {
    signer_of(evidence, 0);  // for the verdict
    return false;
  }
  seeds_.prefetch(*ingress);
  const SignerTable::KeyName name(integrity);
  for (uint32_t left = integrity.signers; left != 0; left &= left - 1) {
    const auto hop = static_cast<size_t>(std::countr_zero(left));
    const BatchKey* key = signers_.chain_key(evidence.node_id(hop), name);
    if (key == nullptr) {
      evidence.record.lack_key(hop);
      return false;
    }
    key->prefetch();
    chain.keys[hop] = key;
  }
  chain.evidence = &evidence;
  chain.ingress = *ingress;
  return true;
}

void Verifier::begin_chain(Chain& chain) {
  Evidence& evidence = *chain.evidence;
  chain.new_start = false;
  if (evidence.text_size == 0) {
    chain.tag = evidence.seed;
  } else {
    chain.new_start = !seeds_.add(macs_, chain.ingress, evidence, chain.tag);
  }
  const bool regular = evidence.entry_size != 0 && every_hop_has_signed(evidence) &&
                       regular_chains_.add(std::span(chain.keys).first(evidence.hops),
                                           &evidence.record.trace_storage[evidence.offsets[0]],
                                           evidence.entry_size, chain.tag);
  chain.waiting = regular ? 0 : evidence.record.integrity->signers;
}

// Each round takes every chain one hop on. Those that have ended leave no lane idle.
void Verifier::run_irregular_chains(std::span<Chain> chains) {
  for (uint32_t waiting = 1; waiting != 0;) {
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
    macs_.finish();
  }
}

[[gnu::flatten]] void Verifier::run_chains(std::span<Chain> chains) {
  uint32_t irregular = 0;
  for (Chain& chain : chains) {
    begin_chain(chain);
    irregular |= chain.waiting;
  }
  macs_.finish();  // the seeds
  regular_chains_.finish();
  if (irregular != 0) {
    run_irregular_chains(chains);
  }
  size_t new_starts = 0;
  for (const Chain& chain : chains) {
    const bool matches = same_tag(chain.tag, chain.evidence->record.integrity->tag);
    conclude(*chain.evidence, matches);
    if (matches && chain.new_start && new_starts++ < kMaxNewStartsPerRun) {
      seeds_.remember(chain.ingress, *chain.evidence);
    }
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
      if (find_keys(evidence, chains_[count])) {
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
