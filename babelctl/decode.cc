// The IOAM options in a capture file.
#include <pcap/pcap.h>

#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "ioam/wire/describe.h"
#include "ioam/wire/integrity.h"

namespace shinar::ctl {
namespace {

constexpr uint16_t kIpv6Ethertype = 0x86dd;

// Empty for a frame that is not IPv6.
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
  } else if (link_type != DLT_RAW && link_type != DLT_IPV6) {
    throw Failure(kNo, "{}: expected Ethernet, Linux cooked or raw IP frames, found link type {}",
                  path, link_type);
  }
  return ethertype == kIpv6Ethertype ? reader.rest() : ByteView();
}

std::string fields_of(const Json& object) {
  std::string text;
  for (const auto& [name, value] : object.items()) {
    if (!value.is_array()) {
      text += fmt::format(" {}={}", name, cell(object, name).text);
    }
  }
  return text;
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

}  // namespace

int decode(const Invocation& invocation) {
  const std::string& path = invocation.arguments[0];
  const auto type = invocation.arguments.size() > 1 ? parse_unsigned(invocation.arguments[1])
                                                    : ioam::kDefaultIntegrityType;
  if (!type || *type > UINT8_MAX) {
    throw Failure(kUsage, "expected the integrity option's type, from 0 to 255");
  }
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
    const auto packet = ioam::parse_packet(
        network_layer(pcap_datalink(capture.get()), {frame, header->caplen}, path));
    if (!packet || (packet->option_count == 0 && !packet->malformed)) {
      continue;
    }
    std::vector<JsonObject> options;
    for (const ioam::Option& option : packet->options()) {
      options.push_back(describe(option, static_cast<uint8_t>(*type)));
    }
    const std::string line = JsonObject()
                                 .add("number", number)
                                 .add("source", packet->source.text())
                                 .add("destination", packet->destination.text())
                                 .add("malformed", packet->malformed)
                                 .add("options", options)
                                 .text();
    invocation.json ? fmt::print("{}\n", line) : print_text(Json::parse(line));
  }
  if (status != PCAP_ERROR_BREAK) {
    throw Failure(kNo, "{}: {}", path, pcap_geterr(capture.get()));
  }
  return kSuccess;
}

}  // namespace shinar::ctl
