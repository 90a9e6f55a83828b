// The IOAM, AH, SPAO and steering in a capture file.
#include <netinet/in.h>

#include "babelctl/commands/capture.h"
#include "babelctl/commands/spao_check.h"
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "ioam/wire/describe.h"
#include "ioam/wire/integrity.h"
#include "policy/packet/describe.h"
#include "protect/scion.h"

namespace shinar::ctl {
namespace {

std::string fields_of(const Json& object) {
  std::string text;
  for (const auto& [name, value] : object.items()) {
    if (!value.is_array()) {
      text += fmt::format(" {}={}", name, cell(object, name).text);
    }
  }
  return printable(text);
}

void print_text(const Json& packet) {
  fmt::print("packet{}\n", fields_of(packet));
  for (const Json& option : packet.at("options")) {
    fmt::print(" {}\n", fields_of(option));
    for (const Json& hop : option.value("hops", Json::array())) {
      fmt::print("   {}\n", fields_of(hop));
    }
  }
}

std::string scion_address(uint64_t isd_as, unsigned type, ByteView host) {
  const std::string text =
      type == 0 || type == 3
          ? Address(type == 0 ? shinar::Family::ipv4 : shinar::Family::ipv6, host).text()
          : hex(host);
  return protect::isd_as_text(isd_as) + "," + text;
}

// A frame may lack only its padding or its checksum.
bool is_truncated(const CapturedPacket& packet) {
  if (!packet.truncated || packet.bytes.empty()) {
    return false;
  }
  const bool ipv6 = packet.bytes[0] >> 4 == 6;
  Reader header(packet.bytes);
  header.take(ipv6 ? 4 : 2);
  const size_t length = header.u16() + (ipv6 ? net::kIpv6HeaderSize : 0);
  return packet.bytes.size() < std::max<size_t>(length, 4);
}

struct Decoder {
  uint8_t integrity_type = trust::kDefaultIntegrityType;
  SpaoCheck spao;

  explicit Decoder(std::span<const std::string> words) {
    if (const auto type = words.empty() ? std::nullopt : parse_unsigned(words[0]);
        type && *type <= UINT8_MAX) {
      integrity_type = static_cast<uint8_t>(*type);
      words = words.subspan(1);
    }
    for (; !words.empty(); words = words.subspan(2)) {
      const uint64_t seconds = words.size() > 1 ? parse_unsigned(words[1]).value_or(0) : 0;
      if (words.size() > 1 && words[0] == "key") {
        spao.read_key(words[1]);
      } else if (words.size() > 1 && words[0] == "drkey") {
        spao.read_master_secret(words[1]);
      } else if (words[0] == "epoch" && seconds > 0 && seconds <= UINT32_MAX) {
        spao.epoch_length = 1s * seconds;
      } else {
        throw Failure(kUsage,
                      "expected the integrity option's type from 0 to 255, 'key FILE', 'drkey "
                      "FILE' or 'epoch SECONDS'");
      }
    }
  }

  // Each returns whether there was anything to say.
  bool add_mesh(JsonObject& object, const CapturedPacket& captured) {
    const auto packet = ioam::parse_packet(captured.bytes);
    const auto steering = policy::describe_steering(packet ? packet->bytes : ByteView());
    if (!packet || (packet->option_count == 0 && !packet->malformed && packet->ah.empty() &&
                    packet->spao.empty() && !steering)) {
      return false;
    }
    const bool truncated = is_truncated(captured);
    std::vector<JsonObject> options;
    for (const ioam::Option& option : packet->options()) {
      options.push_back(describe(option, integrity_type));
    }
    if (steering) {
      options.push_back(*steering);
    }
    if (const auto ah = ioam::Ah::parse(packet->ah)) {
      options.push_back(JsonObject()
                            .add("option", "ah")
                            .add("spi", ah->spi)
                            .add("sequence", ah->sequence)
                            .add("icv", hex(ah->icv)));
    }
    if (!packet->spao.empty()) {
      protect::SpaoCovered covered;
      covered.take_from(*packet);
      options.push_back(spao.describe(packet->spao, covered, captured.time, truncated));
    }
    object.add("source", packet->source.text()).add("destination", packet->destination.text());
    // Headers that end early are the capture's doing, and not the sender's.
    object.add("malformed", packet->malformed && !truncated);
    if (truncated) {
      object.add("truncated", true);
    }
    object.add("options", options);
    return true;
  }

  // SCION has no fixed port, so it is known by its lengths.
  bool add_scion(JsonObject& object, ByteView bytes, Duration captured) {
    const net::Transport transport =
        net::parse_ip(bytes) ? net::transport_of(bytes) : net::Transport();
    Reader udp(transport.header);
    const size_t size = udp.u64() >> 16 & UINT16_MAX;
    const auto packet = transport.protocol == IPPROTO_UDP && size > 8
                            ? protect::parse_scion(udp.take(size - 8))
                            : std::nullopt;
    if (!packet) {
      return false;
    }
    const protect::SpaoCovered& covered = packet->covered;
    std::vector<JsonObject> options;
    if (!packet->spao.empty()) {
      options.push_back(
          spao.describe(packet->misaligned ? ByteView() : packet->spao, covered, captured, false));
    }
    object.add("source",
               scion_address(covered.source_as, covered.address_types & 0xfU, covered.source_host));
    object.add("destination", scion_address(covered.destination_as, covered.address_types >> 4U,
                                            covered.destination_host));
    object.add("scion_path", protect::ScionPacket::kPathNames[covered.path_type])
        .add("upper_layer", covered.upper_layer);
    object.add("payload_size", covered.payload.size())
        .add("malformed", packet->misaligned)
        .add("options", options);
    return true;
  }
};

}  // namespace

int decode(const Invocation& invocation) {
  const std::string& path = invocation.arguments[0];
  Decoder decoder(std::span(invocation.arguments).subspan(1));
  InputFile file(std::fopen(path.c_str(), "rb"), std::fclose);
  if (!file) {
    throw Failure(kNo, "cannot read {} as a capture: {}", path, error_text());
  }
  uint64_t truncated = 0;
  read_capture(std::move(file), path, [&](const CapturedPacket& packet) {
    if (is_truncated(packet)) {
      ++truncated;
    }
    JsonObject object;
    object.add("number", packet.number);
    if (decoder.add_mesh(object, packet) || decoder.add_scion(object, packet.bytes, packet.time)) {
      invocation.json ? fmt::print("{}\n", object.text()) : print_text(Json::parse(object.text()));
    }
  });
  if (truncated > 0) {
    std::fflush(stdout);
    fmt::print(stderr,
               "babelctl: warning: {}: the snap length has truncated {} of its packets; "
               "'tcpdump -s 0' keeps them whole\n",
               printable(path), truncated);
  }
  // What is missing of a packet may be the very option that was to be verified.
  return decoder.spao.found_fault() || (truncated > 0 && decoder.spao.has_key()) ? kNo : kSuccess;
}

}  // namespace shinar::ctl
