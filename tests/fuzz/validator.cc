// What `babelctl verify` reads: a line of an export if it starts with a brace, and else a packet.
#include "babelctl/commands/trace_export.h"
#include "ioam/verify/describe_verdict.h"
#include "ioam/verify/offline_validator.h"
#include "tests/fuzz/target.h"
#include "tests/packets/line.h"

namespace shinar::fuzz {
namespace {

// One genuine trace, which is the same in every run.
struct SignedSample {
  SignedSample() {
    sim::Line line({.identities = true});
    line.trace({.hops = 3, .method = trust::Method::signature});
    line.run_for(1s);
    dataplane::TraceReceiver& egress = line.plane(2).traces();
    egress.keeps_packets = true;
    egress.observer = [&](const ioam::Record& record) {
      packet = *record.packet;
      exported = describe_signed(record, line.plane(2).node().locators);
    };
    line.send(dataplane::Role::sample, sim::datagram(false, 60));
    for (size_t router = 0; router < sim::Line::kRouters; ++router) {
      routers.keys.emplace(sim::Line::id_of(router), *line.plane(router).node().keyring.identity);
    }
    genuine = ioam::OfflineValidator(routers).check(packet, 1).value();
    require(genuine.finding == ioam::Finding::valid, "a seed is valid");
  }

  static const SignedSample& get() {
    static const SignedSample kSample;
    return kSample;
  }

  ioam::OfflineValidator::Routers routers;
  Bytes packet;
  std::string exported;
  ioam::Validation genuine;
};

void run_validator(ByteView input) {
  const SignedSample& sample = SignedSample::get();
  const Bytes bytes = text_of(input).starts_with('{')
                          ? ctl::parse_export_line(text_of(input)).packet
                          : copy_of(input);
  ioam::OfflineValidator validator(sample.routers);
  const auto validation = validator.check(bytes, 1);
  if (!validation) {
    return;
  }
  describe(*validation, 1);
  for (size_t hop = 0; hop < ioam::Integrity::kMaxHops; ++hop) {
    if ((validation->verified >> hop & 1) != 0) {
      require(hop < sample.genuine.hops.size() &&
                  validation->hops.at(hop).text() == sample.genuine.hops[hop].text(),
              "only an entry that its router has signed is verified");
    }
  }
  if (validation->finding == ioam::Finding::valid) {
    require(std::ranges::equal(ioam::Packet(bytes).payload, ioam::Packet(sample.packet).payload),
            "only what the ingress signed is valid");
    const auto again = validator.check(sample.packet, 2);
    require(!again || again->finding == ioam::Finding::replayed, "no packet is valid twice");
  }
}

std::vector<Bytes> validator_seeds() {
  const SignedSample& sample = SignedSample::get();
  require(ctl::parse_export_line(sample.exported).packet == sample.packet,
          "an export holds the packet");
  return {sample.packet, copy_of(bytes_of(sample.exported)), copy_of(bytes_of(R"({"dropped":3})"))};
}

}  // namespace

const Target kValidator{"validator", run_validator, validator_seeds};

}  // namespace shinar::fuzz
