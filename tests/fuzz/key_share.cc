// A request for an AH key or its answer, at the sender or at a router on the way that has asked.
// The first byte of the input says where it arrives, and whether the sender names that router.
#include "protect/key_borrower.h"
#include "protect/key_lender.h"
#include "tests/fuzz/target.h"
#include "tests/packets/line.h"

namespace shinar::fuzz {
namespace {

using sim::Line;

// Only its keys and its association are used, so one serves all runs.
Line& protected_line() {
  static const auto kLine = [] {
    auto line = std::make_unique<Line>(Line::Options{.identities = true});
    line->protect(ioam::AuthProtocol::ah);
    line->run_for(1s);
    return line;
  }();
  return *kLine;
}

// The two routers of a loan, the second of which has asked.
class OpenLoan {
 public:
  explicit OpenLoan(bool named) {
    association_.holders.clear();
    lender_.configure({{Line::id_of(named ? 1 : 7)}});
    borrower_.find(channel_, association_.spi, line_.now.steady);
  }

  void deliver(bool to_the_sender, ByteView payload) {
    Bytes packet;
    net::write_ipv6_header(packet, {}, net::kControlProtocol, payload.size());
    Writer(packet).bytes(payload);
    const auto control = parse_control(ioam::Packet(packet));
    const auto message = control ? protect::KeyShareMessage::parse(*control) : std::nullopt;
    if (message && to_the_sender) {
      lender_.receive(Line::id_of(1), *message, line_.now.steady);
    } else if (message) {
      borrower_.receive(Line::id_of(0), *message, line_.now.steady);
    }
  }

  bool has_the_key() {
    const auto loan = borrower_.find(channel_, association_.spi, line_.now.steady);
    require(loan.association == nullptr || loan.association->secret == association_.secret,
            "no message plants a wrong key");
    return loan.association != nullptr;
  }

  Bytes last_sent;

 private:
  Line& line_ = protected_line();
  const protect::Channel channel_{Line::id_of(0), Line::id_of(2), ioam::AuthProtocol::ah};
  protect::Outbound& outbound_ = line_.plane(0).associations().outbound;
  protect::Association& association_ = *outbound_.current(channel_);
  const Environment environment_{[this](ByteView packet) {
                                   last_sent = copy_of(ioam::Packet(packet).payload);
                                   return true;
                                 },
                                 [] { return uint64_t{1}; }};
  protect::KeyLender lender_{line_.plane(0).node().keyring, environment_, outbound_};
  protect::KeyBorrower borrower_{line_.plane(1).node().keyring, environment_};
};

void run_key_share(ByteView input) {
  Reader reader(input);
  const uint8_t choice = reader.u8();
  const bool to_the_sender = (choice & 1) != 0;
  const bool named = (choice & 2) != 0;
  OpenLoan loan(named);
  loan.deliver(to_the_sender, reader.rest());
  if (to_the_sender) {
    loan.deliver(false, copy_of(loan.last_sent));
  }
  require(!loan.has_the_key() || named || !to_the_sender, "only a named router is sent the key");
}

std::vector<Bytes> key_share_seeds() {
  std::vector<Bytes> seeds;
  for (const uint8_t choice : {uint8_t{0}, uint8_t{2}}) {
    OpenLoan loan(choice != 0);
    seeds.push_back(joined({static_cast<uint8_t>(choice | 1)}, loan.last_sent));
    loan.deliver(true, copy_of(loan.last_sent));
    seeds.push_back(joined({choice}, loan.last_sent));
    loan.deliver(false, copy_of(loan.last_sent));
    require(loan.has_the_key() == (choice != 0), "a seed is authentic");
  }
  return seeds;
}

}  // namespace

const Target kKeyShare{"key-share", run_key_share, key_share_seeds};

}  // namespace shinar::fuzz
