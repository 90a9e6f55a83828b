#include "babeld/datapath/enforcement.h"

#include "base/error.h"

namespace shinar {
namespace {

constexpr Duration kInspectionInterval = 100ms;
constexpr Duration kFirewallSurveyInterval = 1s;

}  // namespace

void Enforcement::install(kernel::EnforcementPlan plan) {
  plan.tracks_connections = tracks_connections_ && !plan.empty();
  if (plan == rules_.plan() && !plan.empty()) {
    return;
  }
  const int error = rules_.install(plan);
  if (error != 0 && !(plan.empty() && rules_.plan().empty())) {
    throw Error("cannot set up the nftables rules for protection: {}", error_text(error));
  }
  install_device_rules();
}

void Enforcement::set_devices(kernel::DeviceRuleset::Devices devices) {
  if (devices != devices_) {
    devices_ = std::move(devices);
    install_device_rules();
  }
}

void Enforcement::install_device_rules() {
  const int error = device_rules_.install(plan(), devices_);
  // ENOENT may also mean that a device has just gone, of which we are about to hear.
  if (std::exchange(device_error_, error) != error && error != 0) {
    log_.write(Level::info, "protection", "cannot add nftables rules to the mesh's devices: {}",
               error_text(error));
  }
}

void Enforcement::follow_conntrack() {
  connections_.open();
  kernel::EnforcementPlan wanted = plan();
  wanted.tracks_connections = connections_.any();
  if (wanted.empty() || wanted == plan() || rules_.install(wanted) == 0) {
    tracks_connections_ = wanted.tracks_connections;
  }
}

void Enforcement::watch_for_offloading() {
  const bool seen = device_rules_.sees_a_flowtable();
  if (!std::exchange(flowtable_seen_, seen) && seen) {
    log_.write(Level::error, "protection",
               "the firewall has a flowtable, and the connections in it {}; turn flow offloading "
               "off, or keep protected and steered traffic out of it",
               guards_devices() ? "are dropped" : "are neither protected nor checked");
  }
}

Time Enforcement::advance(Time now) {
  if (next_survey_ <= now) {
    next_survey_ = now + kFirewallSurveyInterval;
    follow_conntrack();
    if (!plan().empty()) {
      watch_for_offloading();
    }
  }
  if (plan().empty()) {
    return next_survey_;
  }
  if (next_inspection_ <= now) {
    next_inspection_ = now + kInspectionInterval;
    if (rules_.altered()) {
      log_.write(Level::warning, "protection",
                 "the nftables rules were removed or changed; adding them again");
      if (const int error = rules_.install(kernel::EnforcementPlan(plan()))) {
        log_.write(Level::error, "protection",
                   "cannot add the rules again: {}; if the daemon stops, traffic will leave bare",
                   error_text(error));
      }
    }
  }
  return std::min(next_inspection_, next_survey_);
}

}  // namespace shinar
