#pragma once

#include "babeld/control/local/answer.h"
#include "babeld/datapath/domain_member.h"

// The data plane's state and counters as JSON. The answers are made, and stepped, on its thread.
namespace shinar {

// Packets that rules in the kernel have dropped.
struct KernelCounts {
  uint64_t bare = 0;
  uint64_t offloaded = 0;
  uint64_t strays = 0;
  std::vector<JsonObject> bare_flows;
};
// Routers, each with why its statement could not be fetched, if so.
using FetchErrors = std::map<RouterId, std::string>;

// What Babel's thread has to add to ioam_report().
JsonObject member_summary(const DomainMember& member);
Answer ioam_report(DataPlaneThread::Parts& parts, JsonObject summary);
Answer verdicts_report(DataPlaneThread::Parts& parts);
Answer paths_report(DataPlaneThread::Parts& parts);
Answer protection_report(DataPlaneThread::Parts& parts, const KernelCounts& counts);
Answer steering_report(DataPlaneThread::Parts& parts);
Answer judgement_report(DataPlaneThread::Parts& parts, std::shared_ptr<const policy::Policy> wish,
                        FetchErrors routers);

}  // namespace shinar
