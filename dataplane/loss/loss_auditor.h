#pragma once

#include <list>

#include "base/environment.h"
#include "ioam/verify/path_table.h"
#include "ioam/wire/loss_messages.h"
#include "trust/keys/keyring.h"

namespace shinar::dataplane {

// At the egress, finds out where the signed traces that are missing were lost. It asks the routers
// of their path which ones they have passed on. It believes a router only if that has signed its
// answer and has seen every trace that did arrive, so one that has missed some, as with eBPF or
// after a restart, makes the answer coarser and not wrong.
class LossAuditor {
 public:
  LossAuditor(const trust::Keyring& keyring, const Environment& environment, ioam::PathTable& paths)
      : keyring_(keyring), environment_(environment), paths_(paths) {}

  // `path` is the one that the record was counted under, or 0. `unread` counts the traces that have
  // arrived with no record, from any ingress; they would pass for lost.
  void note(const ioam::Record& record, uint64_t path, uint64_t unread);
  void take_report(const RouterId& from, const ioam::Control& control);
  void advance(uint64_t unread, Time now);
  Time deadline() const { return deadline_; }

 private:
  // Traces that came by one path. The first and the last have arrived.
  struct Range {
    ioam::AuditRequest start;
    size_t size = 0;
    ioam::TraceSet arrived;
    uint64_t path = 0;
    uint64_t unread = 0;
    Time due = kNever;  // once it has a gap

    void mark(const ioam::Record& record);
  };
  struct Audit {
    Range range;
    uint64_t nonce = 0;
    std::vector<std::optional<RouterId>> routers;  // of the path, with both ends
    std::map<RouterId, ioam::TraceSet> reports;
    int requests = 0;
  };

  void close(Range& range, Time now);
  // Returns whether anybody was left to ask.
  bool ask(Audit& audit);
  void conclude(const Audit& audit);

  const trust::Keyring& keyring_;
  const Environment& environment_;
  ioam::PathTable& paths_;
  std::map<RouterId, Range> open_;  // only for routers with a key
  std::list<Audit> audits_;
  Time deadline_ = kNever;
};

}  // namespace shinar::dataplane
