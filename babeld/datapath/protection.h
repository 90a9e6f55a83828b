#pragma once

#include "babeld/control/local/json_answers.h"
#include "babeld/datapath/exports.h"
#include "babeld/datapath/header_changes.h"
#include "babeld/datapath/kernel_ah.h"
#include "babeld/datapath/selection.h"
#include "dataplane/protector.h"
#include "kernel/packet/raw_socket.h"
#include "protect/checker.h"

namespace shinar {

// What protection borrows from the data plane.
struct ProtectionParts {
  const Node& node;
  Log& log;
  const conf::IoamSettings& settings;
  const trust::Keyring& keyring;
  const Environment& environment;
  dataplane::Tunnels& ingress;
  Exports& exports;
  KernelState& kernel_state;
  HeaderChanges& header_changes;
  kernel::EnforcementRuleset& guard;
  const kernel::RawSocket& raw;
};

// Both ends of AH and SPAO: it sends what `protect` selects, and lets in what has been checked.
class Protection {
 public:
  using Accepted = std::function<void(const protect::Checker::Item&, const kernel::QueuedPacket&)>;

  Protection(const ProtectionParts& parts, Time now);

  // After the settings or the keyring have changed.
  void configure(Time now);
  void keys_changed(const RouterId& router, Time now);
  // Returns whether it was one of ours.
  bool take_control(const RouterId& from, const ioam::Control& control, Time now);
  Time advance(const Moment& now);

  // protected_packets.cc. The fate is set by flush() at the latest.
  void send(kernel::QueuedPacket& packet, const Moment& now);
  void flush(const Moment& now);
  // The fate is set by check(), or with AH by the header changes' flush().
  void receive(kernel::QueuedPacket& queued, const ioam::Packet& packet, const RouterId& sender);
  void check(const Moment& now, const Accepted& accepted);
  // An encapsulated packet with no protection, which the kernel cannot decapsulate and so would not
  // count.
  void note_stripped(const ioam::Packet& packet);

  // Steered packets are authenticated too, and share these.
  const conf::ProtectRule* rule_for(const kernel::QueuedPacket& packet,
                                    const net::IpHeader& inner) const;
  bool may_authenticate(const conf::ProtectRule& rule, const kernel::QueuedPacket& packet) const;
  // Nothing if no rule requires protection for it.
  std::optional<bool> may_come_from(ByteView packet, const net::IpHeader& inner,
                                    const RouterId& sender) const;
  // With no `mtu` it says "prohibited".
  void complain(const kernel::QueuedPacket& packet, std::optional<size_t> mtu, Time now);

  JsonListing report(Time now);

 private:
  // protection.cc
  void end_lost_associations(Time now);
  void prepare_keys(const Moment& now);

  // protected_packets.cc
  std::optional<dataplane::Unsent> send_whole_or_not(const dataplane::InnerPacket& cargo,
                                                     const kernel::QueuedPacket& packet,
                                                     size_t rule, const RouteLookup& way,
                                                     const Moment& now);
  dataplane::TracePlan with_trace(const dataplane::TracePlan& plan,
                                  const dataplane::InnerPacket& cargo,
                                  const kernel::QueuedPacket& packet, const RouteLookup& way,
                                  Time now);
  bool can_carry_its_wrapping(const kernel::QueuedPacket& packet, const RouteLookup& way,
                              Time now) const;
  void refuse(const protect::Checker::Item& item, protect::Refusal refusal);

  ProtectionParts parts_;
  const trust::LocatorTable& locators_;
  KernelAh kernel_;
  protect::AssociationObserver observer_;
  protect::Outbound outbound_;
  protect::Inbound inbound_;
  dataplane::Protector protector_;
  protect::Checker checker_;
  Time next_tending_{};
  size_t associations_checked_ = 0;  // in the round that is under way

  std::vector<protect::Checker::Item> items_;
  std::vector<kernel::QueuedPacket*> arrivals_;
  // For each packet in the protector, the queued one whose place it can take, if any.
  std::vector<kernel::QueuedPacket*> carriers_;
  std::vector<kernel::RawSocket::Marked> departures_;
  // Packets seen by each rule, for its sampling.
  std::vector<uint32_t> protected_;
  std::vector<uint32_t> traceable_;
  RateLimit complaints_;
  Time narrowed_until_{};

  // Shared with the reports that are under way.
  std::shared_ptr<kernel::Xfrm::Counts> reported_ = std::make_shared<kernel::Xfrm::Counts>();
  uint64_t sent_ = 0;
  uint64_t accepted_ = 0;
  uint64_t bad_requests_ = 0;
  std::array<uint64_t, dataplane::kUnsentNames.size()> unsent_{};
  std::array<uint64_t, protect::kRefusalNames.size()> refused_{};
};

}  // namespace shinar
