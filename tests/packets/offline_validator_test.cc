// A validator with public keys alone, on the packets that a line of routers has signed.
#include "ioam/verify/offline_validator.h"

#include <gtest/gtest.h>

#include "base/error.h"
#include "tests/packets/line.h"

namespace shinar::sim {
namespace {

using ioam::Finding;
using ioam::OfflineValidator;

class OfflineValidation : public testing::Test {
 protected:
  OfflineValidation() {
    line_.trace({.hops = 3, .method = trust::Method::signature});
    line_.run_for(1s);
    for (size_t router = 0; router < Line::kRouters; ++router) {
      routers_.keys.emplace(Line::id_of(router), *line_.plane(router).node().keyring.identity);
    }
  }

  // As it reaches the egress.
  Bytes traced(dataplane::Role role = dataplane::Role::sample) {
    line_.wire.clear();
    line_.send(role, datagram(false, 60));
    return line_.encapsulated_on("2>3").at(0);
  }
  ioam::Validation check(ByteView bytes) {
    return OfflineValidator(routers_).check(bytes, 1).value();
  }

  Line line_{{.identities = true}};
  OfflineValidator::Routers routers_;
};

TEST_F(OfflineValidation, NoChangedByteAltersWhatIsReportedAsValid) {
  const Bytes genuine = traced();
  const ioam::Validation sound = check(genuine);
  ASSERT_EQ(sound.finding, Finding::valid);
  EXPECT_EQ(sound.verified, 0b11);
  const std::string report = describe(sound, 1);
  for (size_t at = 0; at < genuine.size(); ++at) {
    Bytes changed = genuine;
    changed[at] ^= static_cast<uint8_t>(1 << at % 8);
    const auto validation = OfflineValidator(routers_).check(changed, 1);
    if (validation && validation->finding == Finding::valid) {
      EXPECT_EQ(describe(*validation, 1), report) << at;
      EXPECT_LT(at, genuine.size() - ioam::Packet(genuine).payload.size());
    }
  }
}

TEST_F(OfflineValidation, TheEgresssOwnEntryIsLeftOut) {
  Bytes bytes = traced();
  const std::string before = describe(check(bytes), 1);
  line_.write_entry(2, 1, bytes);
  EXPECT_EQ(describe(check(bytes), 1), before);
}

TEST_F(OfflineValidation, ACaptureAtTheEgressMayShowEachArrivalOnceMore) {
  const Bytes arriving = traced();
  Bytes decapsulated = arriving;
  line_.write_entry(2, 1, decapsulated);
  OfflineValidator validator(routers_);
  EXPECT_EQ(validator.check(arriving, 1)->finding, Finding::valid);
  EXPECT_FALSE(validator.check(decapsulated, 2));
  EXPECT_EQ(validator.check(decapsulated, 3).value().finding, Finding::replayed);
  EXPECT_EQ(validator.check(arriving, 4).value().finding, Finding::replayed);
}

TEST_F(OfflineValidation, AnEntryThatNobodyHasSignedIsNotVerified) {
  Bytes bytes = traced();
  line_.write_entry(1, 0, bytes);
  const ioam::Validation validation = check(bytes);
  EXPECT_EQ(validation.finding, Finding::unsigned_hop);
  EXPECT_EQ(validation.failed_hop, 2);
  EXPECT_EQ(validation.verified, 0b011);
}

TEST_F(OfflineValidation, AnotherRoutersKeyDoesNotServe) {
  routers_.keys.at(Line::id_of(1)) = routers_.keys.at(Line::id_of(2));
  const ioam::Validation validation = check(traced());
  EXPECT_EQ(validation.finding, Finding::forged);
  EXPECT_EQ(validation.failed_hop, 1);
  EXPECT_EQ(validation.verified, 0b01);
}

TEST_F(OfflineValidation, AForgeryDoesNotMakeTheGenuineTraceAReplay) {
  const Bytes genuine = traced();
  Bytes forged = genuine;
  const ioam::Packet packet(genuine);
  forged[packet.offset_of(packet.options()[0].data.last(1))] ^= 1;
  OfflineValidator validator(routers_);
  EXPECT_EQ(validator.check(forged, 1)->finding, Finding::forged);
  EXPECT_EQ(validator.check(genuine, 2)->finding, Finding::valid);
  EXPECT_EQ(validator.check(genuine, 3)->reason, "it is the same packet as number 2");
}

TEST_F(OfflineValidation, NoOtherMethodIsValid) {
  using trust::Method;
  for (const Method method :
       {Method::none, Method::hop_mac, Method::chained_mac, Method::ratchet, Method::gmac}) {
    line_.trace({.method = method});
    line_.run_for(1s);
    EXPECT_EQ(check(traced()).finding,
              method == Method::none ? Finding::unsigned_hop : Finding::unverifiable);
  }
}

TEST_F(OfflineValidation, TheRoutersOwnProbesGetNoVerdict) {
  OfflineValidator validator(routers_);
  ASSERT_FALSE(line_.wire.empty());
  for (const Line::Seen& seen : line_.wire) {
    EXPECT_FALSE(validator.check(seen.bytes, 1));
  }
}

TEST_F(OfflineValidation, ATraceInAProtectedPacketIsValid) {
  for (const auto auth : {ioam::AuthProtocol::ah, ioam::AuthProtocol::spao}) {
    line_.configure(0, [](dataplane::Settings& settings) { settings.protect.clear(); });
    line_.protect(auth);
    line_.run_for(1s);
    EXPECT_EQ(check(traced(dataplane::Role::ingress)).finding, Finding::valid);
  }
}

TEST_F(OfflineValidation, GivenNodeIdsNameTheRouters) {
  routers_.node_ids.put({Line::id_of(0), 77});
  for (size_t router = 0; router < Line::kRouters; ++router) {
    line_.configure(router, [&](dataplane::Settings& settings) {
      settings.node_ids = routers_.node_ids;
      ++settings.keys_revision;
    });
  }
  const Bytes bytes = traced();
  EXPECT_EQ(check(bytes).finding, Finding::valid);
  routers_.node_ids = {};
  EXPECT_EQ(check(bytes).reason, "there is no certificate for node id 77");
  routers_.node_ids.put({Line::id_of(0), trust::derived_node_id(Line::id_of(1))});
  EXPECT_THROW(check(bytes), Error);
}

TEST_F(OfflineValidation, RemembersALimitedNumberOfTraces) {
  OfflineValidator validator(routers_, 2);
  const Bytes first = traced();
  EXPECT_EQ(validator.check(first, 1)->finding, Finding::valid);
  EXPECT_EQ(validator.check(traced(), 2)->finding, Finding::valid);
  EXPECT_EQ(validator.check(first, 3)->finding, Finding::replayed);
  EXPECT_THROW(validator.check(traced(), 4), Error);
}

}  // namespace
}  // namespace shinar::sim
