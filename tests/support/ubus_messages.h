#pragma once

#include "babeld/control/ubus/wire.h"

// The messages that ubusd sends to the owner of an object.
namespace shinar::sim::bus {

inline constexpr uint32_t kObject = 0x8f04c6d2;
inline constexpr uint32_t kCaller = 0xd3a57b11;

// Its hello, and its answer to the registration.
inline std::string welcome() {
  std::string bytes;
  ubus::Encoder encoder(bytes);
  encoder.end(encoder.begin(ubus::Header{ubus::MessageType::hello, 0, 77}));
  const size_t data = encoder.begin(ubus::Header{ubus::MessageType::data, 1, 0});
  encoder.int32(ubus::Field::object, kObject);
  encoder.end(data);
  const size_t status = encoder.begin(ubus::Header{ubus::MessageType::status, 1, 0});
  encoder.int32(ubus::Field::status, 0);
  encoder.end(status);
  return bytes;
}

inline std::string subscription(bool active) {
  std::string bytes;
  ubus::Encoder encoder(bytes);
  const size_t message = encoder.begin(ubus::Header{ubus::MessageType::notify, 1, 0});
  encoder.int32(ubus::Field::object, kObject);
  encoder.boolean(ubus::Field::active, active);
  encoder.end(message);
  return bytes;
}

// `arguments` are encoded values.
inline std::string call(std::string_view method, std::string_view arguments = "",
                        uint16_t sequence = 9) {
  std::string bytes;
  ubus::Encoder encoder(bytes);
  const size_t message = encoder.begin(ubus::Header{ubus::MessageType::invoke, sequence, kCaller});
  encoder.int32(ubus::Field::object, kObject);
  encoder.string(ubus::Field::method, method);
  const size_t data = encoder.begin(ubus::Field::data);
  bytes += arguments;
  encoder.end(data);
  encoder.end(message);
  return bytes;
}

inline std::string argument(std::string_view name, std::string_view value) {
  std::string bytes;
  ubus::Encoder(bytes).string(name, value);
  return bytes;
}

inline std::string argument(std::string_view name, int32_t value) {
  std::string bytes;
  ubus::Encoder(bytes).int32(name, static_cast<uint32_t>(value));
  return bytes;
}

}  // namespace shinar::sim::bus
