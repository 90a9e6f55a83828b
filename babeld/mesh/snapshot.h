#pragma once

#include "babeld/mesh/fetcher.h"
#include "babeld/mesh/roster.h"

namespace shinar::mesh {

// All that one router knows of the mesh at one moment. It shares nothing that changes, so another
// thread may turn it into the map.
struct Snapshot {
  struct Member {
    std::optional<std::string> name;
    bool lost = false;
    Time since{};
    ReportStatus status = ReportStatus::unanswered;
    std::shared_ptr<const Report> report;  // may be null

    bool report_is_current() const {
      return status == ReportStatus::own || status == ReportStatus::fresh;
    }
  };

  Moment now;
  trust::Domain domain;
  RouterId self;
  std::map<RouterId, Member> members;  // this router too
  std::vector<RouterEvent> events;
  SharedTable<RouterId> revoked;

  // A revoked router is shown only while it is in the mesh. Nobody waits for it to come back.
  bool is_written_off(const RouterId& router) const {
    return revoked.contains(router) && !members.contains(router);
  }
};

}  // namespace shinar::mesh
