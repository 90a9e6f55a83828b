// The IOAM, AH and SPAO in a capture file.
#include <netinet/in.h>
#include <pcap/pcap.h>

#include "babelctl/commands/spao_check.h"
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "ioam/wire/describe.h"
#include "ioam/wire/integrity.h"
#include "protect/scion.h"

namespace shinar::ctl {
namespace {

constexpr uint16_t kIpv4Ethertype = 0x0800;
constexpr uint16_t kIpv6Ethertype = 0x86dd;

// Empty for a frame that is not IP.
ByteView network_layer(int link_type, ByteView frame, const std::string& path) {
  Reader reader(frame);
  uint16_t ethertype = kIpv6Ethertype;
  if (link_type == DLT_EN10MB || link_type == DLT_LINUX_SLL) {
    reader.take(link_type == DLT_EN10MB ? 12 : 14);
    for (ethertype = reader.u16(); ethertype == 0x8100 || ethertype == 0x88a8;
         ethertype = reader.u16()) {
      reader.u16();
    }
  } else if (link_type == DLT_LINUX_SLL2) {
    ethertype = reader.u16();
    reader.take(18);
  } else if (link_type != DLT_RAW && link_type != DLT_IPV6 && link_type != DLT_IPV4) {
    throw Failure(kNo, "{}: expected Ethernet, Linux cooked or raw IP frames, found link type {}",
                  path, link_type);
  }
  return ethertype == kIpv6Ethertype || ethertype == kIpv4Ethertype ? reader.rest() : ByteView();
}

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
  bool add_mesh(JsonObject& object, ByteView bytes, Duration captured) {
    const auto packet = ioam::parse_packet(bytes);
    if (!packet || (packet->option_count == 0 && !packet->malformed && packet->ah.empty() &&
                    packet->spao.empty())) {
      return false;
    }
    std::vector<JsonObject> options;
    for (const ioam::Option& option : packet->options()) {
      options.push_back(describe(option, integrity_type));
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
      options.push_back(spao.describe(packet->spao, covered, captured));
    }
    object.add("source", packet->source.text()).add("destination", packet->destination.text());
    object.add("malformed", packet->malformed).add("options", options);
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
          spao.describe(packet->misaligned ? ByteView() : packet->spao, covered, captured));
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
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  const std::unique_ptr<pcap_t, void (*)(pcap_t*)> capture(
      pcap_open_offline(path.c_str(), error.data()), pcap_close);
  if (!capture) {
    throw Failure(kNo, "cannot read {} as a capture: {}", path, error.data());
  }
  pcap_pkthdr* header = nullptr;
  const uint8_t* frame = nullptr;
  int status = 0;
  for (uint64_t number = 1; (status = pcap_next_ex(capture.get(), &header, &frame)) == 1;
       ++number) {
    const ByteView bytes =
        network_layer(pcap_datalink(capture.get()), {frame, header->caplen}, path);
    const Duration captured =
        1s * static_cast<uint32_t>(header->ts.tv_sec) + 1us * header->ts.tv_usec;
    JsonObject object;
    object.add("number", number);
    if (decoder.add_mesh(object, bytes, captured) || decoder.add_scion(object, bytes, captured)) {
      invocation.json ? fmt::print("{}\n", object.text()) : print_text(Json::parse(object.text()));
    }
  }
  if (status != PCAP_ERROR_BREAK) {
    throw Failure(kNo, "{}: {}", path, pcap_geterr(capture.get()));
  }
  return decoder.spao.found_fault() ? kNo : kSuccess;
}

}  // namespace shinar::ctl
