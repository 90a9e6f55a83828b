#pragma once

#include "babeld/control/data_plane/domain_doctor.h"
#include "babeld/control/data_plane/requests.h"
#include "babeld/daemon/daemon_parts.h"

namespace shinar {

// Shows the daemon's parts to the datapath.
class DaemonAsHost final : public DatapathHost {
 public:
  explicit DaemonAsHost(const DaemonParts& daemon)
      : DatapathHost(daemon.loop, daemon.router, daemon.configuration, daemon.log),
        interfaces_(daemon.interfaces),
        state_(daemon.state) {}

  std::vector<Link> links() const override {
    std::vector<Link> all;
    for (const auto& [ifindex, link] : interfaces_.kernel_links()) {
      all.push_back({ifindex, link.name, interfaces_.covers(link)});
    }
    return all;
  }
  std::string kernel_name(const std::string& name) const override {
    return interfaces_.kernel_name(name);
  }
  const conf::InterfaceOptions& options(const Interface& interface) const override {
    return interfaces_.options(interface);
  }
  std::optional<uint64_t> interfaces_revision() const override {
    return interfaces_.settled() ? std::optional(interfaces_.revision()) : std::nullopt;
  }
  void open_journal() override { state_.prepare_journal(); }
  std::string read_journal() override { return state_.read_journal(); }
  void store_journal(const std::string& text) override { state_.store_journal(text); }

 private:
  const InterfaceManager& interfaces_;
  StateFile& state_;
};

inline bool has_policy(const conf::Configuration& configuration) {
  return configuration.ioam.policy.in_use();
}

}  // namespace shinar
