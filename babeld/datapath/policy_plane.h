#pragma once

#include "babeld/datapath/protection.h"
#include "babeld/keys/announcer.h"
#include "babeld/keys/statement_fetcher.h"
#include "policy/path_manager.h"

namespace shinar {

// What policy routing borrows from the data plane.
struct PolicyParts {
  Router& router;
  KeyParts& keys;
  const conf::IoamSettings& settings;
  const Environment& environment;
  Protection& protection;
  KernelState& kernel_state;
  const HeaderChanges& header_changes;
  const kernel::RawSocket& raw;
};

// A router's part in FABRID: as an announcer, as a hop, and as an ingress.
class PolicyPlane {
 public:
  explicit PolicyPlane(const PolicyParts& parts);
  ~PolicyPlane() { parts_.kernel_state.set_segments({}); }
  PolicyPlane(const PolicyPlane&) = delete;
  PolicyPlane& operator=(const PolicyPlane&) = delete;

  // After the settings have changed.
  void configure();
  void keys_changed() { paths_.reconsider(); }
  void follow(Slot slot);
  Time advance(const Moment& now);

  // steered_packets.cc. Returns false if the packet is left to the protect rules.
  bool steer(kernel::QueuedPacket& packet, const Moment& now);
  // For one of our segments. The fate is set by flush() at the latest.
  void receive(kernel::QueuedPacket& packet, Time now);
  void flush(const Moment& now);

  // policy_reports.cc
  struct ReportProgress {
    policy::Digest statement{};
    policy::Judgement judgement;
  };
  JsonObject report(Time now);
  const policy::PathManager& paths() const { return paths_; }
  // Throws if it is neither a policy's name nor a formula.
  policy::Policy find_policy(const std::string& name_or_formula) const;
  // Whether the router qualifies under `wish`, and why. Nothing if it takes another call.
  std::optional<JsonObject> router_report(const RouterId& router, const policy::Policy& wish,
                                          ReportProgress& progress);

 private:
  enum class Unsteered : uint8_t { no_path, best_effort, no_key, too_big, from_the_mesh };
  static constexpr std::array<std::string_view, 5> kUnsteeredNames{
      "no_path", "best_effort", "no_key", "too_big", "from_the_mesh"};

  void survey(Time now);
  policy::PathManager::PathState* state_for(const conf::SteerRule& rule, const RouteLookup& way,
                                            Time now);

  // steered_packets.cc
  std::optional<Unsteered> send(policy::PathManager::PathState& state,
                                const kernel::QueuedPacket& packet, bool authenticated,
                                const Moment& now);
  void transmit(const policy::Routed& packet, uint16_t link);
  void relay_reply(const policy::Routed& reply, Time now);
  bool ends_here(const policy::Routed& packet) const;
  bool deliver(const policy::Hop::Item& item, kernel::QueuedPacket& queued) const;

  PolicyParts parts_;
  const trust::LocatorTable& locators_;
  Announcer announcer_;
  policy::StatementDatabase database_;
  StatementFetcher fetcher_;
  policy::Hop hop_;
  policy::Replies replies_;
  policy::PathManager paths_;
  std::set<Slot> locator_routes_;
  bool segments_by_kernel_ = false;
  Time next_survey_{};
  Time next_watch_{};

  std::vector<policy::Hop::Item> items_;
  std::vector<kernel::QueuedPacket*> arrivals_;
  std::vector<kernel::RawSocket::Marked> departures_;
  std::array<uint64_t, policy::kOutcomeNames.size()> outcomes_{};
  std::array<uint64_t, kUnsteeredNames.size()> unsteered_{};
  uint64_t steered_ = 0;
  uint64_t bad_replies_ = 0;
};

}  // namespace shinar
