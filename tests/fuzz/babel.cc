// A router with two authenticated neighbours, who say what the input tells them to. The input is a
// byte of settings, and then steps: an action, a length and that many bytes.
#include "babeld/control/local/classic_lines.h"
#include "babeld/control/local/reports.h"
#include "babeld/protocol/wire/decoder.h"
#include "tests/fuzz/target.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::fuzz {
namespace {

using sim::Mesh;

enum Action : uint8_t { kUnicast, kMulticast, kUnsealed, kWait, kOriginate, kWithdraw, kFlap };
constexpr size_t kMaxSteps = 24;

std::string whole(const Answer& answer) {
  std::string text;
  while (answer(text)) {
  }
  return text;
}

InterfaceSettings settings_from(uint8_t bits) {
  const auto bit = [&](int number) { return (bits >> number & 1) != 0; };
  return {.link_quality = bit(0),
          .split_horizon = !bit(1),
          .unicast = bit(2),
          .rfc6126_compatible = bit(3),
          .timestamps = bit(4),
          .max_rtt_penalty = {96},
          .keys = {sim::mac_key(1)}};
}

class Neighbourhood {
 public:
  explicit Neighbourhood(uint8_t bits) : settings_(settings_from(bits)), stage_(2, settings_) {
    stage_.peers_acknowledge = false;
    stage_.mesh.host(0).settings.multipath = (bits & 32) != 0;
    stage_.mesh.reconfigure(0);
    for (const size_t peer : {1, 2}) {
      authenticate(peer);
      const Neighbour* neighbour = stage_.mesh.neighbour(0, peer - 1, peer);
      require(neighbour != nullptr && neighbour->txcost == Metric{96},
              "the peers get past the MAC");
    }
  }

  void step(uint8_t action, ByteView bytes) {
    const size_t peer = 1 + action % 2;
    Mesh& mesh = stage_.mesh;
    switch (action / 2 % (kFlap + 1)) {
      case kUnicast:
        return say(peer, bytes, Mesh::address_of(0));
      case kMulticast:
        return say(peer, bytes, RouterSettings().group);
      case kUnsealed:
        return say_unsealed(peer, bytes);
      case kWait:
        return mesh.run_for(1ms * Reader(bytes).u16());
      case kOriginate:
        return mesh.originate(0, Mesh::prefix_of(Reader(bytes).u8()));
      case kWithdraw:
        return mesh.withdraw(0, Mesh::prefix_of(Reader(bytes).u8()));
      default:
        mesh.set_carrier(peer - 1, false);
        mesh.set_carrier(peer - 1, true);
        authenticate(peer);
    }
  }

  void conclude() {
    stage_.mesh.run_for(300ms);
    require(stage_.mesh.fault().empty(), "no loop, wrong kernel write or busy wait",
            stage_.mesh.fault());
    whole(classic_dump(node()));
    whole(routes_report(node(), std::nullopt));
  }

 private:
  const Node& node() { return stage_.mesh.router(0).node(); }

  void inject(size_t peer, const Address& destination, Bytes packet) {
    packet.shrink_to_fit();
    stage_.mesh.inject(0, {peer - 1, peer, Mesh::address_of(peer), destination, std::move(packet)});
  }
  void say(size_t peer, ByteView body, const Address& destination) {
    Bytes packet;
    sealers_[peer - 1].seal(body, {Mesh::address_of(peer), destination, 6696}, settings_.keys,
                            entropy_, packet);
    inject(peer, destination, packet);
    stage_.mesh.run_for(0s);
  }
  void say_unsealed(size_t peer, ByteView packet) {
    const std::string before = whole(classic_dump(node()));
    inject(peer, Mesh::address_of(0), copy_of(packet));
    // The fuzzer may have learnt a right MAC by watching the comparisons.
    require(whole(classic_dump(node())) == before || sealed_by_chance(peer, packet),
            "a packet with no valid MAC changes nothing");
  }
  bool sealed_by_chance(size_t peer, ByteView packet) const {
    const auto frame = wire::split_frame(packet);
    return frame &&
           !check_mac(*frame, {Mesh::address_of(peer), Mesh::address_of(0), 6696}, settings_.keys);
  }

  void authenticate(size_t peer) {
    stage_.forget();
    say(peer, {}, Mesh::address_of(0));
    stage_.mesh.run_for(20ms);
    wire::Encoder encoder(1400, Mesh::address_of(peer));
    for (const sim::Capture& packet : stage_.packets) {
      wire::Body body;
      wire::decode(wire::split_frame(packet.bytes)->body(), packet.source, body);
      if (body.challenge && packet.link == peer - 1) {
        encoder.add(wire::ChallengeReply{body.challenge->nonce});
      }
    }
    encoder.add(wire::Hello{false, {65535}, 60s});
    encoder.add(wire::Hello{false, {0}, 60s});
    encoder.add(wire::Ihu{std::nullopt, {96}, 60s});
    say(peer, encoder.body(), Mesh::address_of(0));
  }

  InterfaceSettings settings_;
  sim::Stage stage_;
  std::mt19937 random_{1};
  Entropy entropy_{[this](std::span<uint8_t> bytes) {
    std::generate(bytes.begin(), bytes.end(), std::ref(random_));
  }};
  std::array<PacketSealer, 2> sealers_;
};

void run_babel(ByteView input) {
  Reader reader(input);
  Neighbourhood neighbourhood(reader.u8());
  for (size_t step = 0; step < kMaxSteps && !reader.empty(); ++step) {
    const uint8_t action = reader.u8();
    const size_t size = reader.u8();
    neighbourhood.step(action, reader.take(std::min(size, reader.rest().size())));
  }
  neighbourhood.conclude();
}

template <class... Messages>
Bytes speech(size_t peer, Action action, const Messages&... messages) {
  wire::Encoder encoder(255, Mesh::address_of(peer));
  (encoder.add(messages), ...);
  Bytes step;
  Writer(step).u8(2 * action + peer - 1).u8(encoder.body().size()).bytes(encoder.body());
  return step;
}

std::vector<Bytes> babel_seeds() {
  using sim::Stage;
  std::vector<Bytes> seeds;
  const Bytes nonce{1, 2, 3, 4};
  for (const RouteKey& route : {Mesh::prefix_of(0), Mesh::prefix_of(7), sim::key("10.1.0.0/16"),
                                sim::key("::/0", "fd01::/32")}) {
    Bytes seed{static_cast<uint8_t>(seeds.size() * 17)};
    Writer(seed)
        .bytes(speech(1, kMulticast, wire::Hello{false, {1}, 4s, 7},
                      wire::Ihu{Mesh::address_of(0), {96}, 12s, {{1, 2}}},
                      Stage::update(1, route, {5}, 100), wire::AckRequest{1, 1s}))
        .bytes(speech(2, kUnicast, Stage::update(2, route, {4}, 300), wire::RouteRequest{route},
                      wire::SeqnoRequest{route, Mesh::id_of(99), {6}, 9}, wire::Ack{1}))
        .bytes(Bytes{2 * kWait, 2, 9, 0})
        .bytes(speech(1, kUnicast, wire::Retraction{route}, wire::RouteRequest{},
                      wire::ChallengeRequest{nonce}))
        .bytes(Bytes{2 * kUnsealed, 4, wire::kMagic, wire::kVersion, 0, 0})
        .bytes(speech(2, kMulticast, wire::Retraction{}));
    seeds.push_back(seed);
  }
  return seeds;
}

}  // namespace

const Target kBabel{"babel", run_babel, babel_seeds};

}  // namespace shinar::fuzz
