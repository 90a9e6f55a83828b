#pragma once

#include "babelctl/report.h"

namespace shinar::ctl {

// Every report whose size does not grow with the route table.
struct Overview {
  explicit Overview(Connection& connection);
  Json json() const;

  Json status;
  Json interfaces;
  Json neighbours;
  // These are null, or empty, where the daemon does not run that part.
  Json ioam;
  Json protection;
  Json steering;
  Json paths = Json::array();
  Json attestation = Json::array();
};

}  // namespace shinar::ctl
