#include "babeld/control/local/uplink_report.h"

#include "base/clock.h"
#include "base/error.h"

namespace shinar {
namespace {

// In the order of EchoCheck::State.
constexpr std::array<std::string_view, 4> kCheckVerdicts{"check-pending", "check-passed",
                                                         "check-failed", "check-damped"};

}  // namespace

std::string link_name(const kernel::Monitor& monitor, uint32_t ifindex) {
  const kernel::Link* link = monitor.find(ifindex);
  return link != nullptr ? link->name : "none";
}

std::string check_summary(const Uplink& uplink, Time now) {
  std::string targets;
  for (const Address& target : uplink.targets) {
    targets.append(targets.empty() ? "" : " or ").append(target.text());
  }
  if (uplink.passes()) {
    return fmt::format("announced: {} answers", targets);
  }
  if (uplink.check.state() == EchoCheck::State::recovering) {
    const auto left = static_cast<int>((uplink.check.back_at() - now) / 1s);
    return fmt::format("not announced for {} s more: {} answers again", std::max(left, 0) + 1,
                       targets);
  }
  if (uplink.send_error != 0) {
    return fmt::format("not announced: cannot send to {}: {}", targets,
                       error_text(uplink.send_error));
  }
  return fmt::format("not announced: no answer from {}", targets);
}

std::vector<JsonObject> uplink_rows(const Bypass& bypass, const kernel::Monitor& monitor,
                                    const Prefix* destination) {
  std::vector<JsonObject> rows;
  for (const Uplink& uplink : bypass.uplinks()) {
    const KernelRoute& route = uplink.route;
    if (!uplink.checked() || (destination != nullptr && *destination != route.destination)) {
      continue;
    }
    std::string reason = check_summary(uplink, monotonic_now());
    std::optional<std::string> detour;
    if (const NextHop* hop = uplink.passes() ? nullptr : bypass.detour(uplink)) {
      detour = link_name(monitor, hop->ifindex);
      reason.append("; traffic leaves by ").append(*detour);
    }
    const auto& gateway = uplink.hop().gateway;
    rows.emplace_back()
        .add("prefix", route.destination.text())
        .add("from", route.forwarding.source.text())
        .add("via", gateway ? std::optional(gateway->text()) : std::nullopt)
        .add("interface", link_name(monitor, uplink.hop().ifindex))
        .add("router_id", std::optional<std::string>())
        .add("metric", uplink.passes() ? uplink.action.metric.value : kInfinity.value)
        .add("verdict", kCheckVerdicts[static_cast<size_t>(uplink.check.state())])
        .add("reason", reason)
        .add("table", route.forwarding.table)
        .add("priority", route.forwarding.priority)
        .add("up", uplink.passes())
        .add("detour", detour)
        .add("echoes", uplink.check.sent())
        .add("answers", uplink.check.answered())
        .add("failures", uplink.check.failures());
  }
  return rows;
}

}  // namespace shinar
