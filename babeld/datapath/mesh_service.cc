#include "babeld/datapath/mesh_service.h"

#include "babeld/mesh/describe.h"
#include "babeld/mesh/limits.h"
#include "base/time_slice.h"
#include "crypto/random.h"

namespace shinar {

MeshService::MeshService(DatapathHost& host, const trust::Keyring& keyring,
                         const kernel::RawSocket& socket)
    : mapper_(
          host.router.node(), host.router.links(), keyring,
          {[&socket](ByteView packet) { return socket.send(packet) == 0; }, system_random_number},
          monotonic_now()),
      worker_(host.loop, host.log) {}

void MeshService::follow(Slot slot, const LocatorRoutes::Change& change) {
  if (change.lost) {
    mapper_.note_route(*change.lost, kInfinity, monotonic_now());
  }
  if (change.reached) {
    mapper_.note_route(change.reached->router, change.reached->metric, monotonic_now());
  }
  mapper_.follow(slot);
}

// One at a time, so that the map itself never waits for long.
void MeshService::check_next_report() {
  auto next = checking_ ? std::nullopt : mapper_.fetcher().take_arrived();
  if (!next) {
    return;
  }
  checking_ = worker_.add([this, arrived = std::move(*next)]() -> Worker::Sequel {
    return [this, arrived, report = arrived.check()] {
      checking_ = false;
      mapper_.fetcher().conclude(arrived, report, monotonic_now());
    };
  });
}

Time MeshService::advance(Time now) {
  if (!arrivals_.empty()) {
    const TimeSlice slice(2ms);
    do {
      const auto [from, body] = arrivals_.take();
      mapper_.receive(from, body, now);
    } while (!arrivals_.empty() && !slice.spent());
  }
  check_next_report();
  if (drawing_expires_ <= now) {
    drawing_.reset();
    drawing_expires_ = kNever;
  }
  return std::min({mapper_.advance(now), drawing_expires_, arrivals_.empty() ? kNever : now});
}

MeshService::Drawing MeshService::look() {
  if (drawing_) {
    return drawing_;
  }
  drawing_ = std::make_shared<std::string>();
  worker_.add([this, snapshot = mapper_.look(present_moment())]() -> Worker::Sequel {
    return [this, text = mesh::describe(snapshot) + "\n"]() mutable {
      *drawing_ = std::move(text);
      drawing_expires_ = monotonic_now() + mesh::kMinTimeBetweenMaps;
    };
  });
  return drawing_;
}

}  // namespace shinar
