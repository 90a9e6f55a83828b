#pragma once

#include <map>
#include <set>

#include "kernel/netfilter/nft_table.h"
#include "kernel/netfilter/selection.h"

namespace shinar::kernel {

struct AddressPair {
  Address source;
  Address destination;

  auto operator<=>(const AddressPair&) const = default;
};

// Which packets must not leave or come in bare.
struct EnforcementPlan {
  // The first that matches decides.
  struct Outgoing {
    net::Selector selector;
    bool exempt = false;
    bool steers = false;  // these come first
    bool best_effort = false;
    bool passes_without_daemon = false;

    bool operator==(const Outgoing&) const = default;
  };

  Prefix domain;
  uint16_t first_queue = 0;
  std::vector<Outgoing> outgoing;
  // Packets that come in only with the daemon's mark: by their own interface, or else by any whose
  // name, with its final NUL, starts with one of `mesh`.
  std::vector<net::Selector> incoming;
  std::vector<std::string> mesh;
  bool tracks_connections = false;

  bool empty() const { return outgoing.empty() && incoming.empty(); }
  bool operator==(const EnforcementPlan&) const = default;
};

// The nftables rules that fail closed. They are in two tables: one that our socket owns, which no
// firewall can flush, and a plain one, which stays when the daemon stops, however it does.
class EnforcementRuleset {
 public:
  EnforcementRuleset();

  // Returns 0 or an errno, and then nothing has changed. An empty plan removes the tables.
  [[nodiscard]] int install(const EnforcementPlan& plan);
  const EnforcementPlan& plan() const { return plan_; }
  // Whether somebody has removed or changed the plain table.
  bool altered() { return !plan_.empty() && table_.altered(); }
  // Whether there is a plain table, which may be an earlier daemon's.
  bool exists() { return table_.exists(); }
  // The packets that have come without the mark.
  uint64_t refused();
  // The addresses of some of the latest.
  std::set<AddressPair> lately_refused();

 private:
  int attempt(const EnforcementPlan& plan, bool xtables);

  NftTable table_;
  EnforcementPlan plan_;
  bool xtables_ = false;
  uint64_t refused_earlier_ = 0;  // a counter starts again with its rule
};

// The same selectors once more, on the mesh's devices themselves. It drops the stubs of packets
// that the daemon has consumed, and the packets that a flowtable has taken past the hooks of the
// rules above.
class DeviceRuleset {
 public:
  using Devices = std::map<std::string, uint32_t>;  // with their indices

  DeviceRuleset();

  // Returns 0 or an errno, and then there are no rules. It takes Linux 5.16.
  [[nodiscard]] int install(const EnforcementPlan& plan, const Devices& devices);
  // The packets that were about to leave bare, and those that have come so.
  uint64_t stopped() { return stopped_earlier_ + counted("leaving"); }
  uint64_t refused() { return refused_earlier_ + counted("refuse"); }
  std::set<AddressPair> lately_refused();
  bool sees_a_flowtable() { return table_.any_flowtable(); }

 private:
  uint64_t counted(const char* chain);
  void remove();

  NftTable table_;
  Devices devices_;
  uint64_t stopped_earlier_ = 0;
  uint64_t refused_earlier_ = 0;
};

}  // namespace shinar::kernel
