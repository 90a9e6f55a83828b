#include "ioam/sign/signer.h"

#include "ioam/sign/hop_message.h"

namespace shinar::ioam {

// One packet that is being signed.
struct Signer::Work : SignedTrace {
  Work(std::span<uint8_t> whole, const Packet& parsed, const trust::Domain& domain)
      : SignedTrace(parsed, domain.namespace_id, domain.integrity_type),
        bytes(whole),
        validator(domain.router_at(parsed.destination).value_or(RouterId())) {}

  std::span<uint8_t> writable(ByteView part) const {
    return bytes.subspan(packet.offset_of(part), part.size());
  }

  std::span<uint8_t> bytes;
  RouterId validator;
};

Signer::Signer(trust::Keyring& keyring, const NodeSettings& node, const Environment& environment)
    : keyring_(keyring),
      locators_(keyring.locators),
      node_(node),
      streams_(environment.random()),
      boot_(environment.random()) {}

std::optional<uint32_t> Signer::key_id_for(trust::Method method, const RouterId& egress, Time now) {
  if ((trust::needs_identity(method) && !keyring_.identity) ||
      (method == trust::Method::ratchet && keyring_.ratchet_for(egress) == nullptr)) {
    return std::nullopt;
  }
  return method == trust::Method::none ? trust::kFixedKeys : keyring_.key_id_for(egress, now);
}

Signing Signer::sign_slot(Work& work, size_t hop, ByteView entry, std::span<uint8_t> slot) {
  const Integrity& integrity = *work.integrity;
  const uint32_t earlier = integrity.signers & ((1U << hop) - 1);
  if (hop > 0 && earlier == 0) {
    return Signing::refused;
  }
  const HopMessage message =
      HopMessage::for_slot(hop == 0 ? ByteView(work.seed(hash_))
                                    : work.slot(static_cast<size_t>(std::bit_width(earlier)) - 1),
                           hop, entry);
  if (integrity.method == trust::Method::signature) {
    if (!keyring_.identity) {
      return Signing::no_key;
    }
    std::ranges::copy(keyring_.identity->sign(message.bytes()), slot.begin());
    return Signing::done;
  }
  const trust::RootKey* key = keyring_.signing_key(work.validator, integrity.key_id);
  if (key == nullptr) {
    return Signing::no_key;
  }
  if (integrity.mac == trust::HopMac::poly1305_aes) {
    store(slot.first(8), boot_);
    store(slot.subspan(8, 8), ++nonces_);
  }
  key->fill_slot(integrity.mac, message.bytes(), slot);
  return Signing::done;
}

// The gmac draft, "Encapsulating Node" and "Transit Node".
Signing Signer::sign_with_gmac(Work& work, size_t hop, ByteView entry, std::span<uint8_t> slot) {
  Integrity& integrity = *work.integrity;
  const trust::RootKey* key = keyring_.signing_key(work.validator, integrity.key_id);
  if (key == nullptr) {
    return Signing::no_key;
  }
  if (std::exchange(keys_of_streams_, keyring_.changes()) != keyring_.changes()) {
    streams_.clear();
  }
  const auto protect = [&](const Option& option, size_t header_size, const auto& compute) {
    const ProtectionHeader header = *parse_protection(option.data.subspan(header_size));
    const GmacStreams::Stream* stream =
        streams_.admit(integrity, header.nonce, *key, work.validator);
    if (stream != nullptr) {
      copy_bytes(compute(stream->key, header),
                 &work.writable(option.data)[header_size + ProtectionHeader::kSize - sizeof(Tag)]);
      copy_bytes(stream->salt, slot.data());
    }
    return stream != nullptr;
  };
  const Option* edge =
      hop == 0 ? find_edge_to_edge(work.packet, locators_.domain.namespace_id) : nullptr;
  const auto of_edge = [&](const Gmac& gmac, const ProtectionHeader& header) {
    return edge_icv(gmac, header.nonce, edge->data);
  };
  const auto of_trace = [&](const Gmac& gmac, const ProtectionHeader& header) {
    return hop == 0 ? gmac.of(header.nonce, {masked_header(work.trace_option->data), entry})
                    : gmac.of(header.nonce, {header.icv, entry});
  };
  if ((edge != nullptr && !protect(*edge, EdgeToEdge::kHeaderSize, of_edge)) ||
      (work.protection && !protect(*work.trace_option, kTraceHeaderSize, of_trace))) {
    return Signing::replayed;
  }
  if (hop == 0) {
    // The draft ties a trace to no packet, so our own option does. Without the salt, a whole chain
    // from before our restart would fit a new packet with the same nonce.
    integrity.tag =
        key->mac(integrity.mac).tag({HopMessage(work.seed(hash_), 0, entry).bytes(), slot});
  }
  return Signing::done;
}

Signing Signer::sign(Work& work, size_t hop, ByteView entry) {
  Integrity& integrity = *work.integrity;
  if (hop >= Integrity::kMaxHops || (integrity.slot_size() > 0 && work.slot(hop).empty())) {
    return Signing::refused;
  }
  const auto slot =
      integrity.slot_size() > 0 ? work.writable(work.slot(hop)) : std::span<uint8_t>();
  const auto link = [&] {
    return HopMessage(hop == 0 ? work.seed(hash_) : integrity.tag, hop, entry);
  };
  Signing outcome = Signing::done;
  if (integrity.method == trust::Method::chained_mac) {
    const trust::RootKey* key = keyring_.signing_key(work.validator, integrity.key_id);
    if (key == nullptr) {
      return Signing::no_key;
    }
    const MacKey& mac = integrity.version == 1 ? key->itself() : key->mac(integrity.mac);
    integrity.tag = mac.tag({link().bytes()});
  } else if (integrity.method == trust::Method::ratchet) {
    trust::RatchetSender* ratchet = keyring_.ratchet_for(work.validator);
    if (ratchet == nullptr) {
      return Signing::no_key;
    }
    integrity.tag = ratchet->sign(link().bytes(), slot, hash_);
  } else {
    outcome = integrity.method == trust::Method::gmac ? sign_with_gmac(work, hop, entry, slot)
                                                      : sign_slot(work, hop, entry, slot);
  }
  if (outcome == Signing::done) {
    integrity.signers |= 1U << hop;
    update_integrity(work.writable(work.integrity_option->data), integrity);
  }
  return outcome;
}

Signing Signer::sign_first(std::span<uint8_t> bytes) {
  const Packet packet = *parse_packet(bytes);
  Work work(bytes, packet, locators_.domain);
  return sign(
      work, 0,
      work.trace ? work.trace->entry(0) : ByteView(stand_in_entry(locators_.own_node_id())));
}

// Linux passes over the draft's trace. An entry that we cannot sign is not written at all.
Signing Signer::fill_and_sign(Work& work, const InterfaceIds& interfaces, Duration since_1970) {
  const Trace& trace = *work.trace;
  const std::span<uint8_t> data = work.writable(work.trace_option->data);
  write_own_entry(entry_, locators_, node_, trace.type,
                  {interfaces, work.packet.hop_limit, since_1970});
  const Signing outcome =
      entry_.size() > trace.remaining ? Signing::trace_full : sign(work, trace.count, entry_);
  if (changes_packet(outcome)) {
    add_entry(data, trace, entry_);
  }
  return outcome;
}

Signing Signer::sign_in_transit(std::span<uint8_t> bytes, const InterfaceIds& interfaces,
                                Duration since_1970) {
  const auto packet = parse_packet(bytes);
  if (!packet || !keyring_.signs()) {
    return Signing::not_ours;
  }
  Work work(bytes, *packet, locators_.domain);
  if (work.trace_option == nullptr || work.integrity_option == nullptr) {
    return Signing::not_ours;
  }
  if (work.trace && work.trace->overflow()) {
    return Signing::trace_full;
  }
  // Signing hop 0 would authenticate a seed of somebody else's choosing, as if we had sent it.
  if (work.malformed() || work.trace->count < (work.protection ? 1 : 2) ||
      (work.trace->type & kNodeIdField) == 0) {
    return Signing::refused;
  }
  if (work.protection) {
    return fill_and_sign(work, interfaces, since_1970);
  }
  const size_t hop = work.trace->count - 1;
  return ends_with_own_entry(*work.trace, locators_) ? sign(work, hop, work.trace->entry(hop))
                                                     : Signing::refused;
}

}  // namespace shinar::ioam
