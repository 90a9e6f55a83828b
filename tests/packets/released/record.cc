// Prints what the first release's own code sends in each case of fixtures_test.cc. It is written
// against that release's headers, and `record` beside it builds and runs it.
#include <fmt/format.h>
#include <openssl/evp.h>

#include <deque>

#include "ioam/egress.h"
#include "ioam/ingress.h"
#include "ioam/protect/checker.h"
#include "ioam/protect/protector.h"
#include "ioam/verify/verifier.h"
#include "policy/packet/sender.h"

namespace shinar::ioam {
namespace {

constexpr Moment kNow{Time(1000s), 1'800'000'000s};
constexpr uint64_t kRandom = 0x1122334455667788;
constexpr uint16_t kNamespace = 123;

RouterId id_of(size_t router) {
  return {{2, 0, 0, 0, 0, 0, 0, static_cast<uint8_t>(router + 1)}};
}

Ed25519 identity_of(size_t router) {
  const Bytes seed(32, static_cast<uint8_t>(router + 1));
  return Ed25519(EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, nullptr, seed.data(), seed.size()));
}

std::shared_ptr<const MacKey> filled_key(size_t fill, MacAlgorithm algorithm) {
  return std::make_shared<MacKey>(algorithm, SecretBytes(32, static_cast<uint8_t>(fill)));
}

EpochKeys epoch(const RouterId& self, bool issuer) {
  return {
      7, kNow.since_1970 - 1h, 24h, Time(), kNever, kNever, [=](const RouterId& other, KeyUse use) {
        return Secret<16>{{(issuer ? self : other).bytes[7], (issuer ? other : self).bytes[7],
                           static_cast<uint8_t>(use.protocol), use.host_to_host}};
      }};
}

Bytes datagram(bool ipv4, size_t size) {
  Bytes packet;
  if (ipv4) {
    Writer(packet).u16(0x45b8).u16(size).u16(7).u16(0).u8(64).u8(17).u16(0);
    Writer(packet).u32(0x0a000101).u32(0x0a000301);
  } else {
    write_ipv6_header(packet,
                      {*Address::parse("fd00:1::1"), *Address::parse("fd00:3::1"), 64, 0xb8}, 17,
                      size - 40);
  }
  Writer(packet).u16(1024).u16(9).u16(size - packet.size() + 4).u16(0).u32(0x64617461);
  packet.resize(size);
  return packet;
}

// Three routers in a line. Router N reaches router M by the interface M + 1.
class Line {
 public:
  Line(const std::string& name, bool identities, Method rehearsal) {
    fmt::print("case {}\n", name);
    Directory::Keys fixed;
    for (size_t router = 0; router < 3 && !identities; ++router) {
      fixed[id_of(router)] =
          filled_key(router + 1, router == 1 ? MacAlgorithm::aes_cmac : MacAlgorithm::hmac_sha256);
    }
    for (size_t router = 0; router < 3; ++router) {
      Directory& directory =
          directories.emplace_back(Domain{*Prefix::parse("fd77::/48"), kNamespace}, id_of(router));
      directory.configure({}, fixed);
      Keyring& keyring = keyrings.emplace_back(directory);
      for (size_t other = 0; other < 3; ++other) {
        directory.set_reachable(id_of(other), other != router);
        if (identities && other != router) {
          const RatchetSeed seed{5, 1, {{9}}};
          keyring.peers[id_of(other)] = {identity_of(other),
                                         {},
                                         {epoch(id_of(router), false)},
                                         RatchetSender(seed),
                                         {std::make_shared<RatchetReceiver>(seed)}};
        }
      }
      if (identities) {
        keyring.identity = identity_of(router);
        keyring.issued = {epoch(id_of(router), true)};
      } else {
        keyring.pair_keys[{id_of(0), id_of(2)}] = filled_key(0x5a, MacAlgorithm::hmac_sha256);
      }
      signers.emplace_back(keyring, node, environment);
    }
    ingress.emplace(keyrings[0], signers[0], node, environment);
    egress.emplace(keyrings[2], node, environment, kNow.steady - 100s);
    outbound.emplace(keyrings[0], environment, observer);
    inbound.emplace(keyrings[2], environment, observer);
    protector.emplace(keyrings[0], *ingress, *outbound);
    ingress->set_rehearsal(rehearsal, kNow.steady);
    ingress->set_largest_mtu(1280, kNow.steady);
    ingress->route_changed(id_of(2), kNow.steady);
    run();
  }

  static void print(std::string_view where, ByteView packet) {
    const size_t size = packet.size();
    while (packet.back() == 0) {
      packet = packet.first(packet.size() - 1);
    }
    fmt::print("{} {} {:02x}\n", where, size, fmt::join(packet, ""));
  }

  void run() {
    for (int round = 0; round < 3; ++round) {
      ingress->advance(kNow.steady);
      egress->advance(kNow.steady);
      outbound->advance(kNow.steady);
      for (; !sent.empty(); sent.pop_front()) {
        carry(sent.front());
      }
    }
  }

  void trace(const TracePlan& plan, bool ipv4) {
    const Bytes packet = datagram(ipv4, 64);
    print("in", packet);
    ingress->trace({packet, *parse_inner(packet), id_of(2), {std::nullopt, 2}}, plan, kNow);
    run();
  }

  void protect(const TracePlan& plan, bool ipv4, size_t size) {
    protector->ready(id_of(2), plan.shield, {}, kNow);
    run();
    const Bytes packet = datagram(ipv4, size);
    print("in", packet);
    const size_t room = 1280 - plan.overhead(node, false);
    std::vector<Bytes> parts{packet};
    if (size > room) {
      const Oversize oversize(packet, room, 1280, static_cast<uint32_t>(kRandom));
      parts = oversize.fragments;
      if (oversize.mtu) {
        print("back", icmp_error(packet, directories[0].locator, oversize.mtu));
      }
    }
    for (const Bytes& part : parts) {
      protector->add({part, *parse_inner(packet), id_of(2), {std::nullopt, 2}}, plan, {}, kNow);
    }
    for (const Protector::Sealed& sealed : protector->finish()) {
      sent.push_back(sealed.bytes);
    }
    run();
  }

  void steer(bool ipv4) {
    using namespace policy;
    const uint32_t edition = edition_of({"9"});
    const Bytes packet = datagram(ipv4, 64);
    print("in", packet);
    const std::array<Step, 2> steps{
        {{id_of(1), kFirstLink + 1, 0, edition}, {id_of(2), kFirstLink + 2, 0, edition}}};
    Sender sender(keyrings[0]);
    const Routed routed = *sender.wrap(steps, {packet}, 1, kNow);
    for (size_t router = 1; router < 3; ++router) {
      print(router == 1 ? "1>2" : "2>3", routed.bytes);
      Hop hop(keyrings[router], {});
      std::vector<OwnLink> links;
      for (const size_t other : {router - 1, router + 1}) {
        const auto interface = static_cast<uint16_t>(other + 1);
        links.push_back(
            {{static_cast<uint16_t>(kFirstLink + other), interface, id_of(other)}, {interface}});
      }
      hop.set_links(links);
      hop.set_edition(edition);
      std::array items{Hop::Item{routed, static_cast<uint32_t>(router)}};
      hop.process(items, kNow.since_1970, 1s);
      Replies replies(keyrings[router], [](const Routed& reply, uint16_t /*link*/) {
        print("3>2", reply.bytes);
        reply.step();
        print("2>1", reply.bytes);
      });
      replies.answer(items[0], kNow.steady);
      replies.advance(kNow.steady + 1s);
      if (router == 1) {
        routed.step();
      }
    }
  }

 private:
  // What Linux does as a packet comes in.
  void fill_trace(Bytes& bytes, size_t router) const {
    const Packet packet(bytes);
    const Option* option = packet.find(kPreallocatedTrace, kNamespace);
    if (const auto trace = option != nullptr ? parse_trace(option->data) : std::nullopt) {
      Bytes entry;
      write_node(entry,
                 NodeData{bytes[7] - 1, derived_node_id(id_of(router)), router, router + 2,
                          kNow.since_1970 / 1s, 0},
                 trace->type);
      add_entry(std::span(bytes).subspan(packet.offset_of(option->data), option->data.size()),
                *trace, entry);
    }
  }

  void carry(Bytes bytes) {
    if (Packet(bytes).destination == directories[0].locator) {
      print("3>2", bytes);
      if (const auto control = parse_control(Packet(bytes))) {
        const auto message = AssociationMessage::parse(*control);
        control->type == ControlType::association_answer
            ? outbound->receive(id_of(2), *message, kNow.steady)
            : ingress->receive(id_of(2), *control, kNow);
      }
      return;
    }
    print("1>2", bytes);
    fill_trace(bytes, 1);
    --bytes[7];
    signers[1].sign_in_transit(bytes, {1, 3}, kNow.since_1970);
    print("2>3", bytes);
    fill_trace(bytes, 2);
    arrive(Packet(bytes));
  }

  void arrive(const Packet& packet) {
    Evidence evidence;
    if (const auto control = parse_control(packet)) {
      inbound->receive(id_of(0), *AssociationMessage::parse(*control), kNow.steady);
    } else if (Checker::protects(packet)) {
      return;
    } else if (egress->receive_wrapped(packet, {id_of(0), kNow, 2}, &evidence).recorded) {
      Verifier(keyrings[2]).verify({&evidence, 1});
      egress->conclude(evidence.record, kNow.steady);
    } else {
      egress->receive_probe(id_of(0), *parse_control(Packet(packet.payload)), false, kNow.steady);
    }
  }

  NodeSettings node;
  std::deque<Bytes> sent;
  Environment environment{[this](ByteView packet) {
                            sent.emplace_back(packet.begin(), packet.end());
                            return true;
                          },
                          [] { return kRandom; }};
  AssociationObserver observer = [](Association& /*association*/, bool /*present*/) {};
  std::deque<Directory> directories;
  std::deque<Keyring> keyrings;
  std::deque<Signer> signers;
  std::optional<Ingress> ingress;
  std::optional<Egress> egress;
  std::optional<Outbound> outbound;
  std::optional<Inbound> inbound;
  std::optional<Protector> protector;
};

void record_trace(const std::string& name, bool identities, const TracePlan& plan,
                  bool ipv4 = false) {
  const Method rehearsal = needs_identity(plan.method) ? plan.method
                           : identities                ? Method::chained_mac
                                                       : Method::none;
  Line(name, identities, rehearsal).trace(plan, ipv4);
}

void record_protection(const std::string& name, bool identities, const TracePlan& plan,
                       bool ipv4 = false, size_t size = 64) {
  Line(name, identities, identities ? Method::chained_mac : Method::none).protect(plan, ipv4, size);
}

void record_all() {
  constexpr uint8_t kEdgeOptions = kWithEdgeToEdge | kWithDirectExport;
  record_trace("unsigned", false, {.method = Method::none});
  record_trace("chained_mac_fixed", false, {});
  record_trace("chained_mac_ipv4", false, {}, true);
  record_trace("chained_mac_issued", true, {});
  record_trace("chained_cmac", true, {.mac = HopMac::aes_cmac});
  record_trace("hop_mac", false, {.method = Method::hop_mac});
  record_trace("hop_cmac", true, {.method = Method::hop_mac, .mac = HopMac::aes_cmac});
  record_trace("hop_poly1305", true, {.method = Method::hop_mac, .mac = HopMac::poly1305_aes});
  record_trace("signature", true, {.method = Method::signature});
  record_trace("ratchet", true, {.method = Method::ratchet});
  record_trace("gmac", true, {.method = Method::gmac, .options = kWithTrace | kWithEdgeToEdge});
  record_trace("edge_options", false, {.options = kEdgeOptions});

  const TracePlan ah{.method = Method::none, .options = 0, .shield = Shield::ah};
  const TracePlan spao{.method = Method::none, .options = 0, .shield = Shield::spao};
  record_protection("ah_fixed", false, ah);
  record_protection("ah_issued_ipv4", true, ah, true);
  record_protection("ah_options", false,
                    {.method = Method::none, .options = kEdgeOptions, .shield = Shield::ah});
  record_protection("ah_traced", true, {.shield = Shield::ah});
  record_protection("ah_ipv4_fragments", false, ah, true, 1280);
  record_protection("spao_fixed", false, spao);
  record_protection("spao_issued_ipv4", true, spao, true);
  record_protection("spao_sha1", true,
                    {.method = Method::none,
                     .options = 0,
                     .shield = Shield::spao,
                     .algorithm = SpaoAlgorithm::sha1_aes_cbc});
  record_protection("spao_ipv6_fragments", true, spao, false, 1280);
  record_protection("spao_too_big", true, spao, false, 1300);

  Line("steered", true, Method::chained_mac).steer(false);
  Line("steered_ipv4", true, Method::chained_mac).steer(true);
}

}  // namespace
}  // namespace shinar::ioam

int main() {
  shinar::ioam::record_all();
}
