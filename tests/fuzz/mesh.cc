// What a member may send for the map. The input is a series of messages, each after its length.
// Each is taken as it is, as if it had been decrypted, and as a report whose signature was good.
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "babeld/mesh/describe.h"
#include "babeld/mesh/fetcher.h"
#include "babeld/mesh/limits.h"
#include "tests/fuzz/target.h"

namespace shinar::fuzz {
namespace {

constexpr uint64_t kMeshNonce = 1;

RouterId mapped_router(uint8_t number) {
  return {{2, 0, 0, 0, 0, 0, 0, number}};
}

mesh::Link mapped_link(uint8_t from, uint8_t to) {
  return {.interface = "eth0",
          .own_address = *Address::parse(fmt::format("fe80::{}", from)),
          .address = *Address::parse(fmt::format("fe80::{}", to)),
          .far_end = {mesh::FarEnd::Evidence::locator, mapped_router(to)}};
}

// Routers 1 and 2 are honest neighbours, and router 3, beside router 2, has sent the report.
void draw_with(mesh::Report report) {
  const auto member = [](mesh::Report of) {
    return mesh::Snapshot::Member{.status = mesh::ReportStatus::fresh,
                                  .report = std::make_shared<mesh::Report>(std::move(of))};
  };
  const Moment now{Time(1h), 1000h};
  report.convert_times(Time(2h), now.steady);
  const mesh::Snapshot snapshot{
      now,
      {*Prefix::parse("fd77::/48")},
      mapped_router(1),
      {{mapped_router(1), member({.links = {mapped_link(1, 2)}})},
       {mapped_router(2), member({.links = {mapped_link(2, 1), mapped_link(2, 3)}})},
       {mapped_router(3), member(std::move(report))}}};
  const auto map = nlohmann::json::parse(mesh::describe(snapshot));
  const std::string liar = mapped_router(3).text();
  size_t others = 0;
  for (const auto& link : map.at("links")) {
    if (link.at("from") != liar && link.at("to") != liar) {
      require(link.at("state") == "up" && link.at("confirmed") == true && ++others == 1,
              "a report changes only its author's links", link.dump());
    }
  }
  require(others == 1, "a report hides no link of others");
}

void run_mesh(ByteView input) {
  static const Ed25519 kKey = Ed25519::generate();
  const trust::LocatorTable locators({*Prefix::parse("fd77::/48")}, mapped_router(1));
  trust::Keyring keyring(locators);
  keyring.issued = {{0, {}, 1h, Time(), kNever, kNever, [](auto&&...) { return Secret<16>{}; }}};
  const RouterId from = mapped_router(3);
  keyring.peers.edit(from).held = keyring.issued;
  const mesh::Channel channel(
      keyring, {[](ByteView /*packet*/) { return true; }, [] { return kMeshNonce; }});
  mesh::Fetcher fetcher(channel);
  Time now(1h);
  fetcher.want(from, kKey, now);
  for (Reader in(input); !in.empty(); now += 1s) {
    const ByteView bytes = in.take(in.u16());
    require(!channel.open(from, bytes), "no message is authentic without the key");
    fetcher.advance(now);
    if (const auto message = mesh::decode_message(bytes)) {
      require(mesh::decode_message(encode(*message)) == message, "a message reads back");
      fetcher.receive(from, *message, now);
    }
    if (const auto arrived = fetcher.take_arrived()) {
      require(arrived->bytes.size() <= mesh::kMaxParts * mesh::kMaxPartSize, "a report is bounded");
      fetcher.conclude(*arrived, arrived->check(), now);
    }
    require(fetcher.report(from) == nullptr, "no report is held without a signature");
    if (const auto report = mesh::decode_report(bytes)) {
      require(mesh::decode_report(encode(*report)) == report, "a report reads back");
      draw_with(*report);
    }
  }
}

std::vector<Bytes> mesh_seeds() {
  using Kind = mesh::Message::Kind;
  const auto series = [](std::initializer_list<Bytes> messages) {
    Bytes seed;
    for (const Bytes& each : messages) {
      Writer(seed).u16(each.size()).bytes(each);
    }
    return seed;
  };
  const mesh::Report report{mapped_router(3),
                            5,
                            mesh::Coordinates{51'000'000, -12'000'000},
                            {mapped_link(3, 2), mapped_link(2, 1), mapped_link(3, 4)},
                            {{1, mesh::LinkStatus::silent, Time(2h)}}};
  const auto part = [&](uint8_t index) {
    return encode(mesh::Message{Kind::part, kMeshNonce, 5, 0, Time(2h), index, 2, encode(report)});
  };
  return {series({encode(report)}), series({part(1), part(0)}),
          series({encode(mesh::Message{Kind::status, kMeshNonce}),
                  encode(mesh::Message{Kind::status, 0, 5}),
                  encode(mesh::Message{Kind::request, 3, 5, 1})}),
          series({joined({1, 0, 0, 0, 0, 0}, Bytes(60))})};
}

}  // namespace

const Target kMesh{"mesh", run_mesh, mesh_seeds};

}  // namespace shinar::fuzz
