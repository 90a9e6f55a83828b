#include "babeld/control/data_plane/trace_request.h"

#include "babeld/control/data_plane/locator_checks.h"
#include "crypto/random.h"

namespace shinar {
namespace {

// With an interval or a size, the operator is after a series.
constexpr uint32_t kProbesOfASeries = 10;

dataplane::TraceOrder read_trace_options(conf::Words& words) {
  constexpr std::array<std::string_view, 7> kOptions{"count", "interval", "size", "from",
                                                     "proto", "port",     "live"};
  dataplane::TraceOrder order;
  std::optional<uint32_t> count;
  while (!words.empty()) {
    const std::string_view option = kOptions[words.keyword(kOptions)];
    if (option == "count") {
      count = words.integer(1, dataplane::kMaxProbesPerRun);
    } else if (option == "interval") {
      order.interval =
          words.duration(1s, dataplane::kMinProbeInterval, dataplane::kMaxProbeInterval);
      order.count = kProbesOfASeries;
    } else if (option == "size") {
      order.size = words.integer(ioam::kMinCountedProbeSize, dataplane::kMaxPacketSize);
      order.count = kProbesOfASeries;
    } else if (option == "from") {
      order.source = words.address();
    } else if (option == "proto") {
      order.protocol = static_cast<uint8_t>(words.integer(1, UINT8_MAX));
    } else if (option == "port") {
      order.port = static_cast<uint16_t>(words.integer(1, UINT16_MAX));
    } else {
      order.live = true;
    }
  }
  order.count = count.value_or(order.count);
  return order;
}

// The router that announces the route which carries that packet, and the route's length.
std::optional<std::pair<RouterId, unsigned>> announcer_of(const RouteTable& table,
                                                          const Address& to, const Address& from) {
  const Slot slot = table.longest_match(Prefix::host(to), from);
  const Route* route =
      slot != kNoSlot && table[slot].installed != kNoSlot ? table.selected(table[slot]) : nullptr;
  if (route == nullptr) {
    return std::nullopt;
  }
  return std::pair(route->router_id, table[slot].prefix.length());
}

}  // namespace

// The latest report of one run. The run ends with it.
class TraceRequests::Run {
 public:
  Run(std::weak_ptr<DomainMember> member, uint64_t nonce)
      : member_(std::move(member)), nonce_(nonce) {}
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;
  ~Run() {
    if (const auto member = member_.lock(); member && !report.last) {
      member->thread().ask([nonce = nonce_](DataPlaneThread::Parts& parts) {
        parts.plane->loss_meter().cancel(nonce);
        return nullptr;
      });
    }
  }

  void name_owner(const RouteTable& table, const Address& address) const {
    // A wider route is a gateway's, and says nothing of whose the address is.
    constexpr unsigned kWidestOwnPrefix = 48;
    const auto member = member_.lock();
    const auto announcer = announcer_of(table, address, Address());
    if (member && announcer && announcer->second >= kWidestOwnPrefix &&
        member->keyring().locators.reachable(announcer->first)) {
      member->thread().ask(
          [nonce = nonce_, address, router = announcer->first](DataPlaneThread::Parts& parts) {
            parts.plane->loss_meter().take_owner(nonce, address, router);
            return nullptr;
          });
    }
  }

  bool over() const { return report.last || member_.expired(); }
  std::string status() const {
    if (!report.last) {
      return "no IOAM has stopped";
    }
    return report.refusal.empty() ? "ok" : "no " + report.refusal;
  }

  dataplane::TraceReport report;  // a client that is slow misses those in between

 private:
  std::weak_ptr<DomainMember> member_;
  uint64_t nonce_;
};

TraceRequests::TraceRequests(Datapath& datapath, const Node& node)
    : datapath_(datapath), node_(node) {
  datapath.feeds.trace_report = [this](uint64_t nonce, const dataplane::TraceReport& report) {
    const auto found = runs_.find(nonce);
    const auto run = found != runs_.end() ? found->second.lock() : nullptr;
    if (run && report.unnamed) {
      run->name_owner(node_.table, *report.unnamed);
    } else if (run) {
      run->report = report;
    }
  };
}

void TraceRequests::find_target(std::string_view target, const DomainMember& member,
                                dataplane::TraceOrder& order) const {
  const trust::LocatorTable& locators = member.keyring().locators;
  const auto address = Address::parse(target);
  // Eight groups of two digits are a router-id, though they would also pass for an address.
  auto router = node_.names.find(target);
  if (!router && address) {
    router = locators.domain.router_at(*address);
  }
  if (router == locators.self) {
    throw Error("{} is this router", target);
  }
  if (router && !locators.reachable(*router)) {
    throw Error("no Babel route leads from here to the locator of router {}",
                node_.names.label(*router));
  }
  if (router) {
    order.egress = *router;
    return;
  }
  if (!address) {
    throw Error("'{}' is neither an address nor the name of a router that is known here", target);
  }
  if (order.source && order.source->family() != address->family()) {
    throw Error("{} and {} are not of the same family", order.source->text(), target);
  }
  const auto announcer = announcer_of(node_.table, *address, order.source.value_or(Address()));
  if (!announcer) {
    throw Error("no Babel route leads from here to {}", address->text());
  }
  if (!locators.reachable(announcer->first)) {
    const RouteTable& table = node_.table;
    const Slot slot = table.longest_match(Prefix::host(*address), order.source.value_or(Address()));
    if (const auto rule =
            doctor::rule_against_locator(node_, locators.domain, *table.selected(table[slot]))) {
      throw Error("{} is behind router {}, whose locator is denied by {}", address->text(),
                  node_.names.label(announcer->first), *rule);
    }
    throw Error("{} is behind router {}, which has no locator in {}", address->text(),
                node_.names.label(announcer->first), locators.domain.prefix.text());
  }
  order.egress = announcer->first;
  order.destination = address;
}

Reply TraceRequests::start(conf::Words& words) {
  const std::string target(words.take("an address, or a router's name or id"));
  dataplane::TraceOrder order = read_trace_options(words);
  const auto member = datapath_.running();
  find_target(target, *member, order);

  const uint64_t nonce = system_random_number();
  const auto run = std::make_shared<Run>(member, nonce);
  std::erase_if(runs_, [](const auto& entry) { return entry.second.expired(); });
  runs_[nonce] = run;
  member->thread().ask([nonce, order](DataPlaneThread::Parts& parts) {
    parts.plane->loss_meter().start(nonce, order, monotonic_now());
    return nullptr;
  });
  const auto lines = [run](std::string& out) {
    if (!run->report.json.empty()) {
      out += std::exchange(run->report.json, {}) + "\n";
    }
    return !run->over();
  };
  return {.lines = lines,
          .ready = [run] { return !run->report.json.empty() || run->over(); },
          .late_status = [run] { return run->status(); }};
}

}  // namespace shinar
