#include "ioam/wire/control.h"

namespace shinar::ioam {

Bytes control_packet(const Address& source, const Address& destination, const Control& control) {
  Bytes packet;
  net::write_ipv6_header(packet, {source, destination, 64}, net::kControlProtocol,
                         Control::kHeaderSize + control.rest.size());
  Writer writer(packet);
  writer.u8(Control::kVersion).u8(static_cast<uint8_t>(control.type)).u16(control.value);
  writer.u16(control.flags).u16(0).u64(control.nonce).bytes(control.rest);
  return packet;
}

std::optional<Control> parse_control(const Packet& packet) {
  Reader reader(packet.payload);
  if (packet.protocol != net::kControlProtocol || reader.u8() != Control::kVersion) {
    return std::nullopt;
  }
  Control control{static_cast<ControlType>(reader.u8()), reader.u16(), reader.u16()};
  reader.u16();
  control.nonce = reader.u64();
  control.rest = reader.rest();
  return reader.ok() ? std::optional(control) : std::nullopt;
}

std::optional<Control> encapsulated_control(const Packet& packet, const Address& locator) {
  const ByteView payload = packet.payload;
  if (packet.protocol != net::kIpv6Inside || payload.size() < net::kIpv6HeaderSize ||
      payload[6] != net::kControlProtocol) {
    return std::nullopt;
  }
  const auto inner = parse_packet(payload);
  return inner && inner->destination == locator ? parse_control(*inner) : std::nullopt;
}

}  // namespace shinar::ioam
