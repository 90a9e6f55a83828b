#pragma once

#include "babeld/control/data_plane/locator_checks.h"
#include "babeld/datapath/datapath.h"

namespace shinar {

// Doctor's checks of the data plane and of the domain's other routers. With no `ioam-domain` they
// find nothing.
class DomainDoctor {
 public:
  DomainDoctor(DatapathHost& host, Datapath& datapath)
      : host_(host), datapath_(datapath), locators_(host) {}

  // Unless `afresh`, only the routers that have no result yet are called.
  void add_report(bool afresh, std::vector<Answer>& parts);

 private:
  // Null unless the data plane runs.
  std::shared_ptr<DomainMember> member() const;
  void check_kernel(DomainMember& member, doctor::Findings& findings);
  Answer check_interfaces() const;
  Answer check_node_ids(const std::shared_ptr<DomainMember>& member) const;

  DatapathHost& host_;
  Datapath& datapath_;
  doctor::LocatorChecks locators_;
};

}  // namespace shinar
