#include "ioam/sign/gmac_streams.h"

#include "ioam/limits.h"

namespace shinar::ioam {

const GmacStreams::Stream* GmacStreams::admit(const Integrity& integrity, const Gmac::Nonce& nonce,
                                              const trust::RootKey& root,
                                              const RouterId& validator) {
  Reader reader(nonce);
  const std::tuple name(validator, integrity.index, integrity.key_id, reader.u32());
  const uint64_t counter = reader.u64();
  const auto known = streams_.find(name);
  // A refusal of all that is too old would let one wild counter end the stream.
  if (known != streams_.end() && !known->second.used.too_old(counter)) {
    return known->second.used.accept(counter) ? &known->second : nullptr;
  }
  if (known == streams_.end() && streams_.size() == kMaxGmacStreams) {
    streams_.clear();
  }
  std::array<uint8_t, 8> salt{};
  store(salt, next_salt_++);
  Stream fresh{salt, root.gmac(validator, salt), decltype(Stream::used)(counter)};
  return &streams_.insert_or_assign(name, std::move(fresh)).first->second;
}

}  // namespace shinar::ioam
