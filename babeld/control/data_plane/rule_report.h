#pragma once

#include "babeld/control/local/answer.h"
#include "babeld/datapath/domain_member.h"

// What the `steer` and `protect` rules do with which destinations. All of it is for the data
// plane's thread.
namespace shinar {

// The rows that go before those of the routes in `show why`.
Answer rule_verdicts(DataPlaneThread::Parts& parts, const Prefix& prefix);

// Which destinations each `steer` rule has routes to.
struct SteeringSurvey {
  std::vector<JsonObject> rules;
  std::map<policy::PathName, std::vector<std::string>> prefixes;
};
// It starts the search for each of their paths, as a first packet would.
SteeringSurvey survey_steering(dataplane::DataPlane& plane, Time now);

}  // namespace shinar
