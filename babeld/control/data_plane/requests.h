#pragma once

#include "babeld/control/data_plane/trace_request.h"
#include "babeld/control/local/followers.h"
#include "babeld/datapath/datapath.h"

namespace shinar {

// Answers the local socket's requests about the data plane. Each throws if that is not running.
class DataPlaneRequests {
 public:
  DataPlaneRequests(Datapath& datapath, const Node& node);

  Reply report(std::string_view topic);
  // Which routers qualify under a policy, given by its name or as a formula.
  Reply judge(const std::string& policy);
  // `show why`: what the steer and protect rules do with those prefixes, and then `routes`. It does
  // not throw.
  Reply explain(const std::vector<Prefix>& prefixes, Answer routes);
  Reply trace(conf::Words& words) { return traces_.start(words); }
  Reply follow(conf::Words& words, bool exports, bool writable);

 private:
  Datapath& datapath_;
  const Node& node_;
  TraceRequests traces_;
  Followers trace_followers_;
  Followers signed_trace_followers_;
  Followers export_followers_;
};

}  // namespace shinar
