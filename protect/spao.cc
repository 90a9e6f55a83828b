#include "protect/spao.h"

namespace shinar::protect {
namespace {

constexpr size_t kHashSize = sizeof(Sha1::Digest);

void write_metadata(Bytes& out, const ioam::Spao& spao, const SpaoCovered& covered) {
  out.clear();
  Writer(out)
      .u8(covered.header_length)
      .u8(covered.upper_layer)
      .u16(covered.payload.size())
      .u64(uint64_t{static_cast<uint8_t>(spao.algorithm)} << 56 | spao.timestamp);
}

void write_common_header(Bytes& out, const SpaoCovered& covered) {
  Writer(out).u32(covered.first_row).u8(covered.path_type).u8(covered.address_types).u16(0);
}

// What DRKey's derivation has covered is left out.
void write_addresses(Bytes& out, const ioam::Spao& spao, const SpaoCovered& covered) {
  if (!spao.uses_drkey()) {
    Writer(out)
        .u64(covered.destination_as)
        .u64(covered.source_as)
        .bytes(covered.destination_host)
        .bytes(covered.source_host);
  } else if (!spao.host_to_host()) {
    Writer(out).bytes(spao.receiver_side() ? covered.destination_host : covered.source_host);
  }
}

}  // namespace

void SpaoCovered::take_from(const ioam::Packet& packet) {
  constexpr uint32_t kEcn = 3U << 20;
  constexpr uint8_t kBothIpv6 = 0x33;
  constexpr size_t kRouterIdAt = 6;
  path.clear();
  // A DRKey serves both directions, so without these a packet could be sent back to its sender.
  Writer(path).bytes(packet.bytes.subspan(8, 32));
  for (const ioam::Option& option : packet.options()) {
    if (!option.may_change) {
      Writer(path)
          .u8(option.hop_by_hop ? 1 : 0)
          .u8(option.type)
          .u16(option.data.size())
          .bytes(option.data);
    }
  }
  path.resize(path.size() + 4);  // ends the options, so that none can pass for payload
  header_length = static_cast<uint8_t>(std::min<size_t>(path.size() / 4, UINT8_MAX));
  upper_layer = packet.protocol;
  first_row = Reader(packet.bytes).u32() & ~kEcn;
  path_type = 0;
  address_types = kBothIpv6;
  source_host = packet.bytes.subspan(8, 16);
  destination_host = packet.bytes.subspan(24, 16);
  source_as = Reader(source_host.subspan(kRouterIdAt)).u64();
  destination_as = Reader(destination_host.subspan(kRouterIdAt)).u64();
  payload = packet.payload;
}

ByteView SpaoAuthenticator::head(const ioam::Spao& spao, const SpaoCovered& covered) {
  write_metadata(text_, spao, covered);
  write_common_header(text_, covered);
  write_addresses(text_, spao, covered);
  Writer(text_).bytes(covered.path);
  return text_;
}

void SpaoAuthenticator::add_cmac(MacBatch& batch, const SpaoKey& key, const ioam::Spao& spao,
                                 const SpaoCovered& covered, Tag& tag) {
  const ByteView first = head(spao, covered);
  copy_bytes(covered.payload,
             copy_bytes(first, batch.add(key.cmac, first.size() + covered.payload.size(), tag)));
}

Sha1::Digest SpaoAuthenticator::hash_of(const SpaoCovered& covered) {
  text_.clear();
  write_common_header(text_, covered);
  return sha1_.of({text_, covered.path, covered.payload});
}

Tag SpaoAuthenticator::mac_of_hash(const SpaoKey& key, const ioam::Spao& spao,
                                   const SpaoCovered& covered, ByteView hash) {
  write_metadata(text_, spao, covered);
  if (!spao.uses_drkey() || !spao.host_to_host()) {
    Writer(text_).u8(0).u8(covered.address_types).u16(0);
    write_addresses(text_, spao, covered);
  }
  Writer(text_).bytes(hash);
  return key.cbc.of(text_);
}

void SpaoAuthenticator::write_hash_then_mac(const SpaoKey& key, const ioam::Spao& spao,
                                            const SpaoCovered& covered,
                                            std::span<uint8_t> authenticator) {
  const Sha1::Digest hash = hash_of(covered);
  copy_bytes(mac_of_hash(key, spao, covered, hash), copy_bytes(hash, authenticator.data()));
}

SpaoAuthenticator::Check SpaoAuthenticator::check_hash_then_mac(const SpaoKey& key,
                                                                const ioam::Spao& spao,
                                                                const SpaoCovered& covered) {
  const ByteView hash = spao.authenticator.first(kHashSize);
  if (!equal_in_constant_time(mac_of_hash(key, spao, covered, hash),
                              truncated(spao.authenticator.subspan(kHashSize)))) {
    return Check::bad_mac;
  }
  return equal_in_constant_time(hash_of(covered), hash) ? Check::good : Check::bad_hash;
}

bool SpaoAuthenticator::verifies(MacBatch& batch, const SpaoKey& key, const ioam::Spao& spao,
                                 const SpaoCovered& covered) {
  if (spao.algorithm == ioam::SpaoAlgorithm::sha1_aes_cbc) {
    return check_hash_then_mac(key, spao, covered) == Check::good;
  }
  Tag tag{};
  add_cmac(batch, key, spao, covered, tag);
  batch.finish();
  return equal_in_constant_time(tag, truncated(spao.authenticator));
}

}  // namespace shinar::protect
