#include "babeld/control/data_plane/mesh_report.h"

namespace shinar {

Reply mesh_report(const std::shared_ptr<DomainMember>& member) {
  constexpr size_t kBytesPerStep = 32 << 10;
  if (member->mesh_service() == nullptr) {
    throw Error("there is no identity, and only members tell each other their links");
  }
  const MeshService::Drawing map = member->mesh_service()->look();
  return {.lines =
              [map, sent = size_t{0}](std::string& out) mutable {
                out.append(*map, sent, kBytesPerStep);
                sent += kBytesPerStep;
                return sent < map->size();
              },
          .ready = [map, weak = std::weak_ptr(member)] { return !map->empty() || weak.expired(); },
          .late_status = [map] { return map->empty() ? "no the identity has changed" : "ok"; }};
}

}  // namespace shinar
