#pragma once

#include <optional>
#include <string>

#include "base/time.h"
#include "crypto/ed25519.h"

// What statements, endorsements and registries have in common.
namespace shinar::policy {

inline void write_text(Writer& out, std::string_view text) {
  out.u16(text.size()).bytes(bytes_of(text));
}

inline std::string read_text(Reader& in) {
  return std::string(text_of(in.take(in.u16())));
}

// In milliseconds since 1970 on the wire.
struct Validity {
  // Clocks differ a little, and a statement is fetched as soon as it is made.
  static constexpr Duration kEarliness = 10s;

  Duration from{};
  Duration until{};

  bool covers(Duration now) const { return from - kEarliness <= now && now < until; }
  void write(Writer& out) const {
    out.u64(static_cast<uint64_t>(from / 1ms)).u64(static_cast<uint64_t>(until / 1ms));
  }
  static Validity read(Reader& in) {
    const auto time = [&] { return 1ms * static_cast<int64_t>(in.u64() & (UINT64_MAX >> 16)); };
    return {time(), time()};
  }
};

// The purpose keeps a signature from being taken for one of another kind.
inline Bytes with_purpose(std::string_view purpose, ByteView body) {
  Bytes message;
  Writer(message).bytes(bytes_of(purpose)).u8(0).bytes(body);
  return message;
}

inline void append_signature(Bytes& body, std::string_view purpose, const Ed25519& key) {
  Writer(body).bytes(key.sign(with_purpose(purpose, body)));
}

// What comes before the signature, if that is right.
inline std::optional<ByteView> signed_body(ByteView whole, std::string_view purpose,
                                           const Ed25519& key) {
  const ByteView body =
      whole.first(whole.size() - std::min(whole.size(), sizeof(Ed25519::Signature)));
  return key.verifies(with_purpose(purpose, body), whole.subspan(body.size())) ? std::optional(body)
                                                                               : std::nullopt;
}

}  // namespace shinar::policy
