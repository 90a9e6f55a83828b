#pragma once

#include <deque>
#include <map>
#include <set>

#include "babeld/mesh/message.h"
#include "babeld/mesh/report.h"

namespace shinar::mesh {

// How far we have got with one member's report.
enum class ReportStatus : uint8_t { own, fresh, fetching, stale, refused, unanswered };

// A report that has arrived whole. Checking it takes a small router some milliseconds, so this
// owns all that it needs and may be taken to another thread.
struct ArrivedReport {
  RouterId router;
  uint64_t serial = 0;
  Ed25519 key;
  Bytes bytes;
  Time their_clock{};
  Time our_clock{};

  // With its times by our clock. Null unless it is that router's, signed, and the one announced.
  std::shared_ptr<const Report> check() const;
};

// Fetches the reports of other members, and holds the last of each. Only an answer with the nonce
// of the fetch under way is believed. Anything else can at most make us ask again.
class Fetcher {
 public:
  explicit Fetcher(const Channel& channel) : channel_(channel) {}

  // Starts to fetch from that router, unless we do already.
  void want(const RouterId& router, const Ed25519& key, Time now);
  // These keep the reports.
  void stop(const RouterId& router);
  void stop_all();
  void forget(const RouterId& router);

  void receive(const RouterId& from, const Message& message, Time now);
  // Returns when to call it again.
  Time advance(Time now);
  // Each must be handed back to conclude(), with the result of its check.
  std::optional<ArrivedReport> take_arrived();
  void conclude(const ArrivedReport& arrived, std::shared_ptr<const Report> report, Time now);

  // Nothing if that router has never been wanted, or is past the limit.
  std::optional<ReportStatus> status(const RouterId& router, Time now) const;
  std::shared_ptr<const Report> report(const RouterId& router) const;

 private:
  struct Source {
    Ed25519 key;
    bool wanted = false;
    bool awaited = false;  // no fetch has ended since it became wanted
    bool silent = false;   // the last fetch has failed
    bool refuses = false;
    Time answered = Time::min();
    Time due = kNever;
    RateLimit fetches;
    std::shared_ptr<const Report> report;
    size_t report_size = 0;

    // The fetch under way.
    uint64_t nonce = 0;
    int requests_left = 0;
    uint64_t serial = Message::kNoReport;
    std::vector<Bytes> parts;
    size_t reserved = 0;  // bytes for them
    bool checking = false;
    bool outdated = false;  // it has announced another report during the check
  };

  void schedule(const RouterId& router, Source& source, Time due);
  void request(const RouterId& router, Source& source, Time now);
  void take_part(const RouterId& router, Source& source, const Message& part, Time now);
  void take_notice(const RouterId& router, Source& source, uint64_t serial, Time now);
  void end_fetch(const RouterId& router, Source& source, bool answered, Time now);
  void drop_parts(Source& source);
  void hold(Source& source, std::shared_ptr<const Report> report, size_t size);

  const Channel& channel_;
  std::map<RouterId, Source> sources_;
  std::set<std::pair<Time, RouterId>> schedule_;
  std::deque<ArrivedReport> arrived_;
  RateLimit requests_;
  size_t bytes_ = 0;  // held and reserved
};

}  // namespace shinar::mesh
