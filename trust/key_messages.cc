#include "trust/key_messages.h"

#include "trust/limits.h"

namespace shinar::trust {

SecretBytes encode(const KeysMessage& message, Time now) {
  SecretBytes body(sizeof message.boot);
  store(body, message.boot);
  for (const EpochKey& each : message.epochs) {
    Bytes fields;
    Writer writer(fields);
    writer.u32(each.id).u32(each.epoch.begin).u32(each.epoch.end);
    for (const Time time : {each.starts, each.ends, each.expires}) {
      writer.u32(
          static_cast<uint32_t>(std::clamp<int64_t>((time - now) / 1ms, INT32_MIN, INT32_MAX)));
    }
    body.insert(body.end(), fields.begin(), fields.end());
    body.insert(body.end(), each.key.begin(), each.key.end());
  }
  return body;
}

Bytes encode(const HealthMessage& message) {
  Bytes body;
  Writer(body)
      .u32(static_cast<uint32_t>(message.since_1970 / 1s))
      .u32(static_cast<uint32_t>((message.since_1970 % 1s).count()))
      .u8(message.lacks_keys ? 1 : 0);
  return body;
}

std::optional<HealthMessage> decode_health(ByteView body) {
  Reader reader(body);
  const Duration seconds = 1s * reader.u32();
  const HealthMessage message{seconds + 1us * reader.u32(), (reader.u8() & 1) != 0};
  return reader.ok() ? std::optional(message) : std::nullopt;
}

std::optional<KeysMessage> decode_keys(ByteView body, Time now) {
  Reader reader(body);
  KeysMessage message{reader.u64()};
  const auto time = [&] { return now + 1ms * static_cast<int32_t>(reader.u32()); };
  while (!reader.empty() && message.epochs.size() < kMaxEpochs) {
    EpochKey& each = message.epochs.emplace_back(
        EpochKey{reader.u32(), {reader.u32(), reader.u32()}, time(), time(), time()});
    reader.read(each.key);
    const Duration length = 1s * (each.epoch.end - each.epoch.begin);
    if (each.id == 0 || length < Issuer::kShortestLength || length > Issuer::kMaxLength) {
      return std::nullopt;
    }
  }
  return reader.ok() && reader.empty() && !message.epochs.empty() ? std::optional(message)
                                                                  : std::nullopt;
}

}  // namespace shinar::trust
