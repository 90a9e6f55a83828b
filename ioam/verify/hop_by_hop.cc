// The methods that the verifier checks one packet at a time.
#include "ioam/limits.h"
#include "ioam/sign/hop_message.h"
#include "ioam/verify/verifier.h"

namespace shinar::ioam {

SignerTable::Signer* Verifier::signer_of(Evidence& evidence, size_t hop) {
  const uint32_t node_id = node_id_in(evidence.entry(hop));
  SignerTable::Signer* signer = signers_.find(node_id);
  if (signer == nullptr) {
    evidence.record.lack_key(hop);
  } else if (hop == 0 && signers_.router(node_id) != evidence.record.ingress) {
    evidence.record.judge(Verdict::forged, "the first hop is not the sender");
    return nullptr;
  }
  return signer;
}

const trust::RootKey* Verifier::key_of(Evidence& evidence, size_t hop) {
  SignerTable::Signer* signer = signer_of(evidence, hop);
  const trust::RootKey* key =
      signer != nullptr ? signers_.root_key(*signer, evidence.record.integrity->key_id) : nullptr;
  if (signer != nullptr && key == nullptr) {
    evidence.record.lack_key(hop);
  }
  return key;
}

// Methods 1 and 2.
void Verifier::verify_slots(Evidence& evidence) {
  Record& record = evidence.record;
  const Integrity& integrity = *record.integrity;
  ByteView previous = evidence.seed;
  for (size_t hop = 0; hop < evidence.hops; ++hop) {
    if (!integrity.signed_by(hop)) {
      continue;
    }
    const HopMessage message = HopMessage::for_slot(previous, hop, evidence.entry(hop));
    const ByteView slot = previous = evidence.slot(hop);
    bool good = false;
    if (integrity.method == trust::Method::signature) {
      const SignerTable::Signer* signer = signer_of(evidence, hop);
      if (signer != nullptr && !signer->public_key) {
        record.lack_key(hop);
      }
      good = !record.verdict && signer->public_key->verifies(message.bytes(), slot);
    } else if (const trust::RootKey* key = key_of(evidence, hop)) {
      std::array<uint8_t, MacKey::kMaxTagSize> storage{};
      const auto expected = std::span(storage).first(slot.size());
      std::ranges::copy(slot, expected.begin());
      key->fill_slot(integrity.mac, message.bytes(), expected);
      good = equal_in_constant_time(expected, slot);
    }
    if (!good) {
      if (!record.verdict) {
        conclude(evidence, false);
      }
      record.failed_hop = hop;
      return;
    }
  }
  conclude(evidence, equal_in_constant_time(integrity.tag, Tag()));
}

// Method 4.
void Verifier::verify_ratchets(Evidence& evidence) {
  Record& record = evidence.record;
  std::array<std::pair<trust::RatchetReceiver*, uint32_t>, Integrity::kMaxHops> used;
  size_t count = 0;
  Tag tag = evidence.seed;
  for (size_t hop = 0; hop < evidence.hops && !record.verdict; ++hop) {
    const SignerTable::Signer* signer =
        record.integrity->signed_by(hop) ? signer_of(evidence, hop) : nullptr;
    if (signer == nullptr) {
      continue;
    }
    Reader key_id(evidence.slot(hop));
    const auto ratchet =
        std::ranges::find(signer->ratchets, key_id.u32(), &trust::RatchetReceiver::id);
    const uint32_t packet = key_id.u32();
    const auto key =
        ratchet != signer->ratchets.end() ? (*ratchet)->key(packet, hash_) : std::nullopt;
    if (!key) {
      record.judge(Verdict::replayed, "the key of a hop has been erased");
      record.failed_hop = hop;
      record.key_missing = ratchet == signer->ratchets.end();
      break;
    }
    used[count++] = {ratchet->get(), packet};
    ratchet_key_.rekey(*key);
    tag = ratchet_key_.tag({HopMessage(tag, hop, evidence.entry(hop)).bytes(), evidence.slot(hop)});
  }
  ratchet_key_.rekey(Ratchet::Key{});
  if (!record.verdict) {
    conclude(evidence, equal_in_constant_time(tag, record.integrity->tag));
  }
  for (const auto& [ratchet, packet] : std::span(used).first(record.authentic ? count : 0)) {
    ratchet->spend(packet, hash_);
  }
}

// The gmac draft, "Validator".
void Verifier::verify_gmac(Evidence& evidence) {
  const Integrity& integrity = *evidence.record.integrity;
  const Gmac::Nonce& nonce = evidence.protection.nonce;
  bool good = integrity.signers + uint64_t{1} == uint64_t{1} << evidence.hops;
  Tag icv{};
  for (size_t hop = 0; hop < evidence.hops && good; ++hop) {
    const trust::RootKey* root = key_of(evidence, hop);
    if (root == nullptr) {
      return;
    }
    const ByteView entry = evidence.entry(hop);
    if (hop == 0) {
      const Tag tag = root->mac(integrity.mac)
                          .tag({HopMessage(evidence.seed, 0, entry).bytes(), evidence.slot(0)});
      good = equal_in_constant_time(tag, integrity.tag);
    }
    const std::pair name(root, Reader(evidence.slot(hop)).u64());
    if (!gmac_keys_.contains(name)) {
      if (gmac_keys_.size() == kMaxGmacKeys) {
        gmac_keys_.clear();
      }
      gmac_keys_.emplace(name, root->gmac(self_, evidence.slot(hop)));
    }
    const Gmac& key = gmac_keys_.at(name);
    if (const ByteView edge = ByteView(evidence.edge).first(evidence.edge_size);
        hop == 0 && !edge.empty()) {
      const ProtectionHeader header = *parse_protection(edge.subspan(EdgeToEdge::kHeaderSize));
      good = good && equal_in_constant_time(edge_icv(key, header.nonce, edge), header.icv);
    }
    icv = hop == 0 ? key.of(nonce, {masked_header(evidence.record.trace()), entry})
                   : key.of(nonce, {icv, entry});
  }
  conclude(evidence, good && (!evidence.record.has_trace ||
                              equal_in_constant_time(icv, evidence.protection.icv)));
}

}  // namespace shinar::ioam
