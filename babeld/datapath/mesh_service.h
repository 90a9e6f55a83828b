#pragma once

#include "babeld/datapath/host.h"
#include "babeld/datapath/locator_routes.h"
#include "babeld/mesh/arrivals.h"
#include "babeld/mesh/mapper.h"
#include "kernel/io/worker.h"
#include "kernel/packet/raw_socket.h"

namespace shinar {

// Drives the mapper on Babel's thread. Signatures are checked, and the map is put together, on a
// thread that starts when somebody first looks.
class MeshService {
 public:
  // The map's line of JSON, which is empty until it is ready.
  using Drawing = std::shared_ptr<const std::string>;

  MeshService(DatapathHost& host, const trust::Keyring& keyring, const kernel::RawSocket& socket);

  mesh::Mapper& mapper() { return mapper_; }
  // Call for each destination that has changed.
  void follow(Slot slot, const LocatorRoutes::Change& change);
  // The body of a control message. It is dropped if too many are waiting.
  void take(const RouterId& from, Bytes body) { arrivals_.put(from, std::move(body)); }
  Time advance(Time now);
  // Those who look at nearly the same time share one.
  Drawing look();

 private:
  void check_next_report();

  mesh::Mapper mapper_;
  Worker worker_;
  mesh::ArrivalQueue arrivals_;
  bool checking_ = false;
  std::shared_ptr<std::string> drawing_;
  Time drawing_expires_ = kNever;
};

}  // namespace shinar
