#pragma once

#include "babeld/control/local/client.h"
#include "babeld/datapath/datapath.h"

namespace shinar {

// Answers `trace` on the local socket. The data plane does the probing, for as long as the client
// stays to hear of it.
class TraceRequests {
 public:
  TraceRequests(Datapath& datapath, const Node& node);

  // Throws, and says why, if no probe can be sent.
  Reply start(conf::Words& words);

 private:
  class Run;

  void find_target(std::string_view target, const DomainMember& member,
                   dataplane::TraceOrder& order) const;

  Datapath& datapath_;
  const Node& node_;
  std::map<uint64_t, std::weak_ptr<Run>> runs_;  // by nonce
};

}  // namespace shinar
