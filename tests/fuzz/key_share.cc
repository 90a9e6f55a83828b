// A request for an AH key or its answer, at the sender or at a router on the way that has asked.
// The first byte of the input says where it arrives, and whether the sender names that router.
#include "tests/fuzz/target.h"
#include "tests/packets/line.h"

namespace shinar::fuzz {
namespace {

// The request is open, since its answer is lost.
struct OpenRequest {
  explicit OpenRequest(bool named) {
    line.protect(ioam::AuthProtocol::ah, dataplane::kWithDirectExport);
    line.configure(1, [](dataplane::Settings& settings) { settings.exports_per_second = 100; });
    line.configure(0, [&](dataplane::Settings& settings) {
      settings.key_shares = {{sim::Line::id_of(named ? 1 : 7)}};
    });
    line.meddle = [this](size_t router, Bytes& bytes) {
      const auto control = parse_control(ioam::Packet(bytes));
      if (control && protect::KeyShareMessage::parse(*control)) {
        messages.at(router) = bytes;
        return router == 0;
      }
      return true;
    };
    send();
    line.meddle = [](auto&&...) { return true; };
  }

  // Returns whether the router on the way has checked it.
  bool send() {
    bool checked = false;
    auto& exported = line.plane(1).node().observers.exported;
    exported = [&](const ioam::ExportRecord& record) { checked = record.authenticated; };
    line.send(dataplane::Role::ingress, sim::datagram(false, 60));
    exported = [](auto&&...) {};
    return checked;
  }

  sim::Line line{{.identities = true}};
  std::array<Bytes, 2> messages;  // by the router that each is for
};

void run_key_share(ByteView input) {
  Reader reader(input);
  const uint8_t choice = reader.u8();
  const size_t router = choice & 1;
  const bool named = (choice & 2) != 0;
  OpenRequest open(named);
  // Only the message varies, since other targets have the headers.
  const ioam::Packet genuine(open.messages[router]);
  Bytes packet;
  net::write_ipv6_header(packet, {genuine.source, genuine.destination, 64}, net::kControlProtocol,
                         reader.rest().size());
  open.line.inject(router, 1 - router, joined(packet, reader.rest()));
  const uint64_t before = open.line.counters(2).accepted;
  require(!open.send() || named, "only a router that is named gets the key");
  require(open.line.counters(2).accepted == before + 1, "no message stops the traffic");
  require(open.line.plane(1).node().exporter.counts().forged == 0, "no message plants a wrong key");
}

std::vector<Bytes> key_share_seeds() {
  std::vector<Bytes> seeds;
  for (uint8_t choice = 0; choice < 4; ++choice) {
    const bool named = (choice & 2) != 0;
    OpenRequest open(named);
    const size_t router = choice & 1;
    seeds.push_back(joined({choice}, ioam::Packet(open.messages[router]).payload));
    open.line.inject(router, 1 - router, open.messages[router]);
    require(open.send() == named, "a seed is authentic");
  }
  return seeds;
}

}  // namespace

const Target kKeyShare{"key-share", run_key_share, key_share_seeds};

}  // namespace shinar::fuzz
