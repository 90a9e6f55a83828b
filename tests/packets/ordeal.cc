#include "tests/packets/ordeal.h"

#include "babeld/datapath/transit_flows.h"
#include "base/marks.h"
#include "tests/packets/line.h"

namespace shinar::sim {
namespace {

using dataplane::Action;
using dataplane::Input;
using dataplane::Role;

constexpr size_t kMaxSteps = 48;

// The first router traces, and maybe protects or steers too.
class Ordeal {
 public:
  explicit Ordeal(ByteView script)
      : script_(script),
        auth_(static_cast<ioam::AuthProtocol>(script_.u8() % 3)),
        steered_(script_.u8() % 3 == 1),
        line_({.identities = script_.u8() % 2 == 1 || steered_, .policy = steered_, .mtu = 1500}) {
    line_.fail = [this](size_t router, const dataplane::Transmission& out) {
      check_flow(router, out);
      return fails_(router) ? EPERM : 0;
    };
    const uint8_t tracing = script_.u8();
    line_.trace({.mac = tracing < 128 ? trust::HopMac::hmac_sha256 : trust::HopMac::aes_cmac},
                1U + tracing % 3);
    if (auth_ != ioam::AuthProtocol::none) {
      line_.protect(auth_,
                    script_.u8() & (dataplane::kWithEdgeToEdge | dataplane::kWithDirectExport));
      line_.require_protection();
    }
    if (steered_) {
      line_.steer();
    }
  }

  std::string run() {
    for (size_t count = 0; count < kMaxSteps && !script_.empty() && broken_.empty(); ++count) {
      step();
      check_deliveries();
    }
    return broken_;
  }

 private:
  bool enforces() const { return steered_ || auth_ != ioam::AuthProtocol::none; }
  void require(bool holds, std::string_view promise) {
    if (!holds && broken_.empty()) {
      broken_ = promise;
    }
  }

  // No two are alike, so that one that arrives twice shows.
  void send_a_users_packet() {
    const uint8_t kind = script_.u8();
    const bool ipv4 = (kind & 1) != 0;
    const size_t segment_size = (kind & 2) != 0 ? 100 + 6 * size_t{script_.u8()} : 0;
    const size_t size = 64 + 5 * size_t{script_.u8()};
    const Bytes packet =
        segment_size > 0 ? bulk_tcp(ipv4, 4 * size, ++sent_ << 16) : datagram(ipv4, size, ++sent_);
    Input input = Line::from_lan(enforces() ? Role::ingress : Role::sample, packet, segment_size);
    input.needs_conntrack = (kind & 4) != 0;
    input.bulk = segment_size > 0 && (kind & 8) != 0;
    input.in = (kind & 0x70) == 0x70 ? 2 : Line::kLan;
    const std::vector<Bytes> segments = segments_of(packet, segment_size);
    if (input.in == Line::kLan) {
      genuine_.insert(segments.begin(), segments.end());
    }
    const Action action = line_.send({&input, 1}).front();
    if (enforces()) {
      require(action.kind != Action::Kind::pass, "nothing under protect or steer leaves bare");
      return;
    }
    std::vector<Bytes> arrived = line_.delivered_bytes();
    // If only some segments can be sent with their traces, the whole packet follows them.
    const bool repeated = arrived.size() > segments.size() && arrived.size() < 2 * segments.size();
    if (repeated) {
      arrived.clear();
      for (const Line::Delivered& each : line_.delivered) {
        if (each.bare) {
          arrived.push_back(each.bytes);
        }
      }
    }
    require(arrived == segments, "telemetry never loses a packet");
  }

  // What anybody on the way can do. A trace claims nothing about its packet until it is verified,
  // so only a protected or steered packet is sure to be refused the second time.
  void replay() {
    if (line_.wire.empty()) {
      return;
    }
    Line::Seen seen = line_.wire[line_.wire.size() - 1 - script_.u8() % line_.wire.size()];
    for (size_t changes = script_.u8() % 3; changes > 0; --changes) {
      seen.bytes[script_.u16() % seen.bytes.size()] ^= script_.u8();
    }
    if (seen.where != "back") {
      line_.inject(static_cast<size_t>(seen.where[2] - '1'),
                   static_cast<size_t>(seen.where[0] - '1'), seen.bytes);
    }
  }

  void make_up_a_packet() {
    const uint8_t choice = script_.u8();
    const auto role = static_cast<Role>(choice % 6);
    const size_t router = choice / 6 % Line::kRouters;
    const size_t size = script_.u8();
    const Input input{role, script_.take(std::min(size, script_.rest().size())), 2, 2};
    const Action action = line_.send({&input, 1}, router).front();
    require(role != Role::ingress || action.kind != Action::Kind::pass,
            "nothing under protect or steer leaves bare");
    require(role != Role::sample || action.kind != Action::Kind::drop,
            "telemetry never loses a packet");
  }

  void step() {
    const uint8_t choice = script_.u8() % 16;
    if (choice < 7) {
      send_a_users_packet();
    } else if (choice < 11) {
      replay();
    } else if (choice == 11) {
      make_up_a_packet();
    } else if (choice == 12) {
      fails_ = [failing = script_.u8() % 8U, every = 1U + script_.u8() % 3, seen = 0U](
                   size_t router) mutable { return router == failing && ++seen % every == 0; };
    } else if (choice == 13) {
      line_.run_for(5ms * script_.u8());
    } else if (choice == 14) {
      line_.now.since_1970 += 20ms * static_cast<int8_t>(script_.u8());
      clock_has_jumped_ = true;
    } else if (!clock_has_jumped_) {
      // Nothing is stored, so a restart together with a clock that goes back is beyond any daemon.
      line_.restart(1 + script_.u8() % 2);
      has_restarted_ = true;
    }
  }

  // What the eBPF program would be told of a packet that is sent on.
  void check_flow(size_t router, const dataplane::Transmission& out) {
    using Purpose = dataplane::Transmission::Purpose;
    const trust::Domain& domain = line_.plane(router).node().locators.domain;
    const Purpose purpose = out.envelope.purpose;
    if (purpose == Purpose::relay) {
      const HopFlow flow = as_it_came(out).flow;
      require(domain.router_at(Address(std::span(flow.destination))) == Line::id_of(router),
              "the kernel forwards only what is for our segments");
    } else if (purpose == Purpose::reply) {
      require(as_it_came(out).is_reply, "the kernel takes no reply for a steered packet");
    } else if (purpose == Purpose::signing) {
      const auto packet = as_for_the_kernel(out.bytes, domain);
      require(!packet || domain.router_at(Address(std::span(packet->flow.destination))) ==
                             packet->key.router,
              "the kernel signs with the key of a trace's own egress");
    }
  }

  void check_deliveries() {
    for (const Line::Delivered& each : std::exchange(line_.delivered, {})) {
      if (each.mark != marks::kChecked || net::transport_of(each.bytes).fragment) {
        continue;
      }
      require(genuine_.contains(each.bytes), "nothing from outside the domain is authenticated");
      require(checked_.insert(each.bytes).second || (has_restarted_ && clock_has_jumped_),
              "nothing is delivered twice");
    }
  }

  Reader script_;
  ioam::AuthProtocol auth_;
  bool steered_;
  Line line_;
  std::function<bool(size_t router)> fails_ = [](size_t /*router*/) { return false; };
  uint32_t sent_ = 0;
  bool clock_has_jumped_ = false;
  bool has_restarted_ = false;
  std::set<Bytes> genuine_;
  std::set<Bytes> checked_;
  std::string broken_;
};

}  // namespace

std::string run_ordeal(ByteView script) {
  return Ordeal(script).run();
}

}  // namespace shinar::sim
