#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/address.h"
#include "base/limits.h"
#include "base/router_id.h"
#include "base/shared_table.h"

namespace shinar {

// Whether it is one label of a host name (RFC 1123 2.1) that could be taken for nothing else: it
// has a letter, and is neither a router-id nor `default`.
bool is_router_name(std::string_view text);
inline constexpr std::string_view kRouterNameRule =
    "a name of 1 to 63 letters, digits and inner hyphens";
// Names are shown as they were given, and compared in this form.
std::string folded_name(std::string_view name);

// One router's interfaces, each with its IOAM id, in the form in which they travel. The names are
// visible ASCII.
class InterfaceNames {
 public:
  static std::optional<InterfaceNames> decode(ByteView bytes);

  // Any other character becomes '?'. A name that the list has no room for is left out.
  void add(uint32_t id, std::string_view name);
  std::optional<std::string> find(uint32_t id) const;
  const Bytes& bytes() const { return bytes_; }
  bool operator==(const InterfaceNames&) const = default;

 private:
  Bytes bytes_;
};

// What the routers of a domain and their interfaces are called. Copies share their entries. In a
// routing-only build it stays empty, and takes no room.
class RouterNames {
 public:
  // Of several routers with one name, find() gives the last to have taken it.
  void put(const RouterId& router, const std::string& name);
  // The router keeps its name, but any other with that name comes before it.
  void retire(const RouterId& router);
  void put_interfaces(const RouterId& router, InterfaceNames interfaces);
  // The router is our neighbour with that link-local address.
  void put_neighbour(const std::string& interface, const Address& address, const RouterId& router);
  // It changes with any of the above.
  uint64_t revision() const { return revision_; }

#ifndef SHINAR_ROUTING_ONLY
  std::optional<std::string> name_of(const RouterId& router) const;
  // By its name, or by its router-id, known or not.
  std::optional<RouterId> find(std::string_view text) const;
  std::optional<RouterId> neighbour(const std::string& interface, const Address& address) const;
  // `text` with each router-id that has a name replaced by it. The id stays beside a name that
  // has passed to another router.
  std::string in_text(std::string_view text) const;
#else
  static std::optional<std::string> name_of(const RouterId& /*router*/) {
    return std::nullopt;
  }
  static std::optional<RouterId> find(std::string_view text) {
    return RouterId::parse(text);
  }
  static std::optional<RouterId> neighbour(const std::string& /*interface*/,
                                           const Address& /*address*/) {
    return std::nullopt;
  }
  static std::string in_text(std::string_view text) {
    return std::string(text);
  }
#endif
  std::optional<std::string> name_of(const std::optional<RouterId>& router) const {
    return router ? name_of(*router) : std::nullopt;
  }
  // The name, or else the router-id.
  std::string label(const RouterId& router) const {
    return name_of(router).value_or(router.text());
  }
  // What to say when find() has nothing, with the name that was probably meant.
  std::string why_unknown(std::string_view name) const;
  // All that have had that name, from the one that find() gives.
  std::vector<RouterId> find_all(std::string_view name) const;
  std::optional<std::string> interface_name(const RouterId& router, uint32_t id) const;
  // in_text() for a line of the log. If that is about an interface, it names neighbours too.
  std::string in_log_line(std::string_view line) const;

 private:
  uint64_t revision_ = 0;
#ifndef SHINAR_ROUTING_ONLY
  using NeighbourKey = std::pair<std::string, Address>;

  SharedTable<RouterId, std::string> names_;
  SharedTable<std::string, std::vector<RouterId>> routers_;  // by folded name; none is empty
  SharedTable<RouterId, std::shared_ptr<const InterfaceNames>> interfaces_;
  SharedTable<NeighbourKey, RouterId> neighbours_;
#endif
};

}  // namespace shinar
