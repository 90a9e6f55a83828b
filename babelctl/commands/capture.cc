#include "babelctl/commands/capture.h"

#include <pcap/pcap.h>
#include <pcap/sll.h>

#include "babelctl/failure.h"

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

bool is_leaving(int link_type, ByteView frame) {
  const size_t packet_type_at = link_type == DLT_LINUX_SLL ? 1 : 10;
  return (link_type == DLT_LINUX_SLL || link_type == DLT_LINUX_SLL2) &&
         packet_type_at < frame.size() && frame[packet_type_at] == LINUX_SLL_OUTGOING;
}

// libpcap reads a pcapng file only if all its interfaces are alike, and has no code for that error.
std::string explained(std::string_view error) {
  if (error.find("of the first interface") == std::string_view::npos) {
    return std::string(error);
  }
  return "its interfaces differ in their link types or snap lengths, and such a capture cannot be "
         "read; capture on one interface or on 'any', or give the files that were merged one by "
         "one";
}

}  // namespace

void read_capture(InputFile file, const std::string& path,
                  const std::function<void(const CapturedPacket&)>& visit) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  const std::unique_ptr<pcap_t, void (*)(pcap_t*)> capture(
      pcap_fopen_offline(file.get(), error.data()), pcap_close);
  if (!capture) {
    throw Failure(kNo, "cannot read {} as a capture: {}", path, error.data());
  }
  std::ignore = file.release();  // pcap_close() closes it
  pcap_pkthdr* header = nullptr;
  const uint8_t* frame = nullptr;
  int status = 0;
  for (uint64_t number = 1; (status = pcap_next_ex(capture.get(), &header, &frame)) == 1;
       ++number) {
    const int link_type = pcap_datalink(capture.get());
    const ByteView bytes(frame, header->caplen);
    visit({number, 1s * static_cast<uint32_t>(header->ts.tv_sec) + 1us * header->ts.tv_usec,
           network_layer(link_type, bytes, path), is_leaving(link_type, bytes),
           header->caplen < header->len});
  }
  if (status != PCAP_ERROR_BREAK) {
    throw Failure(kNo, "{}: {}", path, explained(pcap_geterr(capture.get())));
  }
}

}  // namespace shinar::ctl
