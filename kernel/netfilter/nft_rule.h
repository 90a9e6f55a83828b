#pragma once

#include <memory>
#include <string>

#include "base/net/application.h"
#include "base/rate_limit.h"

struct nftnl_rule;
struct nftnl_expr;

namespace shinar::kernel {

// What the kernel calls a set that belongs to one rule.
inline constexpr const char* kAnonymousSet = "__set%d";

enum class Field : uint8_t { source, destination };

enum class DatagramPart : uint8_t { whole, first_fragment, later_fragment, any_fragment };

// Whether a table is of the inet family, or of netdev.
enum class Layer : uint8_t { network, link };

// One nftables rule, built from left to right as it would be written.
class NftRule {
 public:
  explicit NftRule(const char* chain, Layer layer = Layer::network);
  nftnl_rule* get() const { return rule_.get(); }

  // Part of address(), cheap enough to go before all else: the kernel does it inline.
  NftRule& prefilter(Field field, const Prefix& prefix);
  NftRule& family(Family family, bool equal = true);
  // The family must have been tested.
  NftRule& address(Field field, const Prefix& prefix, bool inside = true);
  NftRule& next_header(uint8_t protocol, bool equal = true);
  NftRule& header_byte(uint32_t offset, uint8_t value);
  NftRule& header_byte_at_least(uint32_t offset, uint8_t value);
  NftRule& transport_byte(uint32_t offset, uint8_t value, bool equal = true);
  NftRule& transport_bytes(uint32_t offset, ByteView value);
  NftRule& hop_limit_at_least(uint8_t limit);
  NftRule& has_header(uint8_t protocol);
  // Only a packet with that header matches.
  NftRule& extension_byte(uint8_t header, uint32_t offset, uint8_t value, bool equal = true);
  NftRule& link_header_has(uint32_t offset, uint16_t value);
  NftRule& icmpv6_error();
  NftRule& fragment_of(uint8_t next_header);
  NftRule& transport(uint8_t protocol);
  // The family must have been tested for these two, and the protocol for the two after them.
  NftRule& datagram_part(Family family, DatagramPart part);
  NftRule& dscp(Family family, uint8_t value);
  NftRule& port(Field field, const net::PortRange& range);
  NftRule& source_port_in(const char* set);
  // Neither matches unless the packet has a socket, and a process has that open.
  NftRule& owned_by(uint32_t uid);
  NftRule& has_owner();
  NftRule& has_priority(uint32_t priority);
  NftRule& came_by(uint32_t ifindex);
  NftRule& interface_named(bool incoming, const std::string& name, bool only_its_start = false);
  NftRule& interface_in(bool incoming, const char* set, bool member = true);
  NftRule& marked(uint32_t mark, bool equal = true);
  NftRule& marked(const net::MarkPattern& pattern);
  NftRule& mark_starts_with(uint16_t upper_half);
  NftRule& needed_by_conntrack();
  NftRule& longer_than(uint32_t length, bool longer = true);
  NftRule& within(const Rate& rate);
  // Counts the packets that get this far, from 0 to `period`, and looks that up in a constant set.
  NftRule& count_is_in(uint32_t period, uint32_t set_id);
  // Whether the set, which is used as a flag with a timeout, is raised.
  NftRule& flag(const char* set);
  // Whether a TCP packet's ports are missing from the set, to which they are then added.
  NftRule& ports_are_new_to(const char* set, uint64_t milliseconds);

  NftRule& raise_flag(const char* set, uint64_t milliseconds);
  NftRule& remember_source_port(const char* set, uint64_t milliseconds);
  // Adds the source and the destination to the set, unless it is full. The family must have been
  // tested.
  NftRule& remember_addresses(Family family, const char* set, uint64_t milliseconds);
  NftRule& set_mark(uint32_t mark);
  NftRule& set_priority(uint32_t priority);
  NftRule& verdict(int code, const char* chain = nullptr);
  NftRule& count();
  // A `prompt` one goes to the daemon at once, with those that wait before it.
  NftRule& log(uint16_t group, bool prompt);
  // `legacy` uses the xtables target. `bypass` lets the packet go on if nobody listens.
  NftRule& queue(uint16_t number, bool legacy, bool bypass);

 private:
  nftnl_expr* add(const char* name);
  NftRule& load_meta(uint32_t key);
  // Into that word of the registers.
  NftRule& load_payload(uint32_t base, uint32_t offset, size_t size, uint32_t word = 0);
  NftRule& load_header(uint32_t offset, size_t size);
  NftRule& load_constant(uint32_t value);
  NftRule& load_extension(uint8_t type, uint32_t flags, uint32_t offset = 0, uint32_t size = 1);
  NftRule& load_flag_key();
  NftRule& load_ports();
  NftRule& load_port(Field field);
  NftRule& set_meta(uint32_t key, uint32_t value);
  NftRule& insert_in(const char* set, uint32_t operation, uint64_t milliseconds);
  NftRule& mask(ByteView bits);
  NftRule& compare(uint32_t operation, ByteView value);
  nftnl_expr* look_up(const char* set, bool member);

  std::unique_ptr<nftnl_rule, void (*)(const nftnl_rule*)> rule_;
  Layer layer_;
};

}  // namespace shinar::kernel
