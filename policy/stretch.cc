#include "policy/stretch.h"

#include "policy/packet/header.h"

namespace shinar::policy {
namespace {

constexpr uint8_t kStretchesVersion = 1;

}  // namespace

void set_stretches(Statement& statement, const std::vector<Link>& stretches) {
  statement.extensions.erase(Extension::stretches);
  if (stretches.empty()) {
    return;
  }
  Writer out(statement.extensions[Extension::stretches]);
  out.u8(kStretchesVersion);
  for (const Link& stretch : stretches) {
    out.u16(stretch.interface).bytes(stretch.neighbour.bytes).u16(stretch.cost).u16(stretch.mtu);
  }
}

std::optional<std::vector<Link>> stretches_of(const Statement& statement) {
  const auto found = statement.extensions.find(Extension::stretches);
  Reader in(found != statement.extensions.end() ? ByteView(found->second) : ByteView());
  std::vector<Link> stretches;
  if (in.u8() != kStretchesVersion) {
    return stretches;
  }
  while (in.ok() && !in.empty() && stretches.size() < kMaxStretches) {
    Link& stretch = stretches.emplace_back(Link{kByStretch, in.u16()});
    in.read(stretch.neighbour.bytes);
    stretch.cost = in.u16();
    stretch.mtu = in.u16();
  }
  return in.ok() && in.empty() ? std::optional(stretches) : std::nullopt;
}

}  // namespace shinar::policy
