#pragma once

#include "babeld/mesh/link_history.h"
#include "babeld/mesh/message.h"

namespace shinar::mesh {

// Gives our report to the members that ask, and tells them of changes for a while after. While
// anybody watches it has the neighbours probed, so that an idle link's silent failure shows at
// once. While nobody does, it signs nothing, sends nothing and has no deadline.
class Reporter {
 public:
  Reporter(Links& links, LinkHistory& history, const Channel& channel, Ed25519 key)
      : links_(links), history_(history), channel_(channel), key_(std::move(key)) {}

  void configure(const Settings& settings);
  const Settings& settings() const { return settings_; }
  void answer(const RouterId& from, const Message& request, Time now);
  // `looking`: somebody is looking at this router's own map. Returns when to call it again.
  Time advance(bool looking, Time now);

 private:
  struct Watcher {
    Time until{};
    uint64_t serial_told = Message::kNoReport;  // in our last answer
    int notices = 0;                            // of the present report
    Time next_notice{};
    RateLimit answers;
  };

  Time refresh(Time now);
  bool worth_signing(const Report& present, Time now) const;
  void start_notices();
  Time send_notices(Time now);
  Time probe_neighbours(Time now);

  Links& links_;
  LinkHistory& history_;
  const Channel& channel_;
  Ed25519 key_;
  Settings settings_;
  std::map<RouterId, Watcher> watchers_;
  RateLimit answers_;

  Report report_;  // it has no serial while we refuse
  Bytes signed_report_;
  Time signed_at_{};
  RateLimit signings_;
  uint32_t history_revision_ = 0;
  Time next_refresh_{};
  Time next_probes_{};
};

}  // namespace shinar::mesh
